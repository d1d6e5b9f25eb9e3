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

/** The server shows only the start of a long text. Another instance's statement counts too: ours would wait with it. */
const RUNNING_FOR_LONG = `SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND datname = current_database()
  AND query <> '' AND query = left($1, length(query)) AND query_start < now() - $2 * interval '1 millisecond'`;
/** While a statement keeps running, the wait before the next question doubles, up to this many timeouts. */
const MAX_WAITS = 8;

const isPool = (client: PostgresClient): client is Pool => 'idleCount' in client && 'connect' in client;
const ignore = (): void => {};

/** Sends a statement. Aborting closes its connection, which frees that place in the pool. */
async function send(
  client: PostgresClient,
  text: string,
  values: unknown[] | undefined,
  signal: AbortSignal,
): Promise<Answer> {
  if (!isPool(client)) return client.query(text, values);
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
  /** Given up while the server could not be asked, so they may still be running. */
  const givenUp = new Set<string>();

  /** `undefined` when the server does not say. */
  async function isRunning(text: string): Promise<boolean | undefined> {
    const question = new AbortController();
    const answer = send(client, RUNNING_FOR_LONG, [text, timeout() / 2], question.signal).then(
      ({ rows }) => rows.length > 0,
      () => undefined,
    );
    return withDeadline(answer, timeout(), () => void question.abort());
  }

  return async (text, values) => {
    if (givenUp.has(text) && (await isRunning(text))) throw new Error('an earlier statement is still running');
    givenUp.delete(text);
    const statement = new AbortController();
    const answer = send(client, text, values, statement.signal);
    for (let waits = 1; ; waits = Math.min(waits * 2, MAX_WAITS)) {
      const outcome =
        (await withDeadline(answer, Math.min(timeout() * waits, LONGEST_TIMER_MS), () => undefined)) ??
        (await Promise.race([answer, isRunning(text)]));
      if (typeof outcome === 'object') return outcome;
      if (outcome) continue;
      if (outcome === undefined) givenUp.add(text);
      statement.abort();
      throw new Error(`no answer within ${timeout()} ms`);
    }
  };
}
