import { EventEmitter } from 'node:events';
import { withDeadline } from '../../core/time/deadline';
import { LONGEST_TIMER_MS } from '../../core/time/duration';

interface Answer {
  rows: unknown[];
}

/** The part of a `pg` Pool that we call. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  on?(event: 'error', listener: (error: Error) => void): unknown;
  off?(event: 'error', listener: (error: Error) => void): unknown;
}

/** A real Pool, as opposed to an object that only has `query()`. It lends connections, and closes those that failed. */
interface Pool extends PostgresClient {
  connect(): Promise<Required<PostgresClient> & { release(close: boolean): void }>;
}

type Query = (text: string, values?: unknown[]) => Promise<Answer>;

/**
 * The server shows only the start of a long text, and the app's wrapper may have put a comment around ours. Another
 * instance's statement counts too: ours would wait with it. Without `track_activities`, only waits for a lock show.
 */
const RUNNING_FOR_LONG = `SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND (
  state = 'active' AND query <> ''
    AND (wait_event_type = 'Lock' OR query_start < now() - $2 * interval '1 millisecond')
    AND (query = left($1, length(query)) OR strpos(query, left($1, 200)) > 0)
  OR state = 'disabled' AND wait_event_type = 'Lock' AND usename = session_user)`;
/** While a statement keeps running, the wait before the next question doubles, up to this many timeouts. */
const MAX_WAITS = 8;
/** The question may have to open a connection first, which a short timeout leaves no time for. */
const MIN_QUESTION_MS = 2000;

/**
 * Whether `client` is a Pool with the `query()` of its library, so that a borrowed connection does the same. An app's
 * own `query()`, on the object, a subclass or a proxy, may choose the schema or the role, and must not be bypassed.
 */
function isPlainPool(client: PostgresClient): client is Pool {
  for (let owner = Object.getPrototypeOf(client); owner !== null; owner = Object.getPrototypeOf(owner)) {
    if (Object.getPrototypeOf(owner) !== EventEmitter.prototype) continue;
    return 'idleCount' in owner && 'connect' in owner && client.query === owner.query;
  }
  return false;
}

const ignore = (): void => {};

/** Sends a statement. Aborting closes its connection, which frees that place in the pool. */
async function send(
  client: PostgresClient,
  text: string,
  values: unknown[] | undefined,
  signal: AbortSignal,
): Promise<Answer> {
  if (!isPlainPool(client)) return client.query(text, values);
  const connection = await client.connect();
  if (signal.aborted) {
    connection.release(false);
    throw signal.reason;
  }
  const aborted = new Promise<never>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  let failed = true;
  // The statement fails with the same error, but an 'error' event without a listener is fatal.
  connection.on('error', ignore);
  try {
    const answer = await Promise.race([connection.query(text, values), aborted]);
    failed = false;
    return answer;
  } finally {
    connection.release(failed);
    connection.off('error', ignore);
  }
}

/**
 * Runs statements that always come to an end. When one has no answer after `timeout()` ms, the server is asked about it.
 * If it is running there, as behind a lock, we go on waiting: a second one would only take another connection. If it is
 * not, its connection is dead, as after a failover, and the statement fails.
 */
export function patientQuery(client: PostgresClient, timeout: () => number): Query {
  /** Closing a connection does not end a statement that waits for a lock, so these may still be running. */
  const givenUp = new Set<string>();

  /** `undefined` when no answer comes in time. A server that refuses the question knows of no such statement. */
  async function isRunning(text: string): Promise<boolean | undefined> {
    const question = new AbortController();
    const answer = send(client, RUNNING_FOR_LONG, [text, timeout() / 2], question.signal).then(
      ({ rows }) => rows.length > 0,
      () => false,
    );
    return withDeadline(answer, Math.max(timeout(), MIN_QUESTION_MS), () => void question.abort());
  }

  return async (text, values) => {
    if (givenUp.has(text) && (await isRunning(text)) !== false) {
      throw new Error('an earlier statement has not been answered, and may still be running');
    }
    givenUp.delete(text);
    const statement = new AbortController();
    const answer = send(client, text, values, statement.signal);
    for (let waits = 1; ; waits = Math.min(waits * 2, MAX_WAITS)) {
      const outcome =
        (await withDeadline(answer, Math.min(timeout() * waits, LONGEST_TIMER_MS), () => undefined)) ??
        (await Promise.race([answer, isRunning(text)]));
      if (typeof outcome === 'object') return outcome;
      if (outcome) continue;
      givenUp.add(text);
      statement.abort();
      throw new Error(`no answer within ${timeout()} ms`);
    }
  };
}
