import { guard } from '../../core/faults';
import type { AnyFunction } from '../../measured/wrap-call';
import { Call, isObserved } from '../call';
import { inCallersRequest } from '../caller';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { type Statement, sqlReader } from '../statements/known-statements';
import { beginWait } from '../wait';
import { notePatched } from '../watch';
import { intercept, isInstrumented } from './patching';
import { type PgAddress, pgServer } from './servers';

interface Client extends PgAddress {
  query: AnyFunction;
}

/** A query's settings, or an object that runs itself: a `Query`, a cursor or a stream. */
interface Query {
  text?: unknown;
  cursor?: { text?: unknown };
  callback?: unknown;
  submit?: unknown;
  handleError?: AnyFunction;
  handleReadyForQuery?: AnyFunction;
}

interface Pool {
  connect: AnyFunction;
  _acquireClient: AnyFunction;
  _clients: Client[];
  options: { max: number };
  ended: boolean;
  totalCount: number;
  idleCount: number;
  waitingCount: number;
}

const read = sqlReader('postgresql');
/** A prepared statement may be run by its name alone. */
const BY_NAME: Statement = { operation: 'EXECUTE', text: undefined };
const UNKNOWN_POSTGRES = pgServer({});
const running = new WeakMap<Query, Call | undefined>();

function begin(client: Client, text: unknown): Call | undefined {
  if (!isObserved()) return undefined;
  return new Call(pgServer(client), typeof text === 'string' ? read(text) : BY_NAME, isInstrumented(client.query));
}

/** The client tells such an object of its end through these two methods. A listener would swallow its errors. */
function follow(query: Query, call: Call | undefined): void {
  const isFollowed = running.has(query);
  running.set(query, call);
  if (isFollowed) return;
  for (const name of ['handleError', 'handleReadyForQuery'] as const) {
    const original = query[name];
    if (original === undefined) continue;
    function value(this: Query & { _canceledDueToError?: unknown }, ...args: unknown[]): unknown {
      const error = name === 'handleError' ? args[0] : this._canceledDueToError;
      running.get(query)?.end(Boolean(error), error);
      return original?.apply(this, args);
    }
    Object.defineProperty(query, name, { value, writable: true, configurable: true });
  }
}

function beforeQuery(client: Client, args: unknown[]): Call | undefined {
  const query = args[0] as Query | string | null | undefined;
  if (query === null || query === undefined) return undefined;
  const isText = typeof query === 'string';
  const call = begin(client, isText ? query : (query.text ?? query.cursor?.text));
  const at = typeof args[2] === 'function' ? 2 : 1;
  if (!isText && typeof query.submit === 'function') follow(query, call);
  else if (typeof args[at] === 'function') {
    args[at] = inCallersRequest(args[at] as AnyFunction, call);
  } else if (!isText && typeof query.callback === 'function') {
    // The app may use its settings again.
    const value = inCallersRequest(query.callback as AnyFunction, call);
    args[0] = Object.create(query, { callback: { value, writable: true, enumerable: true, configurable: true } });
  } else return call;
  return undefined;
}

export function patchClient(prototype: Client): void {
  notePatched('pg');
  intercept(prototype, 'query', beforeQuery);
}

function figuresOf({ ended, totalCount, idleCount, waitingCount, options }: Pool): PoolFigures | undefined {
  return ended ? undefined : { used: totalCount - idleCount, idle: idleCount, waiting: waitingCount, max: options.max };
}

/** Only a client knows what a connection string and the `PG…` variables come to. */
function notePool(pool: Pool): void {
  if (!isKnownPool(pool) && pool._clients[0]) addPool(pool, pgServer(pool._clients[0]), figuresOf);
}

export function patchPool(prototype: Pool): void {
  intercept(prototype, '_acquireClient', notePool);
  intercept(prototype, 'connect', (pool, args) => {
    // By then the pool has its first client, which it drops if that fails to connect.
    if (!isKnownPool(pool)) process.nextTick(guard, 'databases', () => notePool(pool));
    const wait = beginWait(pool, UNKNOWN_POSTGRES);
    if (typeof args[0] !== 'function') return wait;
    args[0] = inCallersRequest(args[0] as AnyFunction, wait);
    return undefined;
  });
}
