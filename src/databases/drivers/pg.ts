import type { EventEmitter } from 'node:events';
import { guard } from '../../core/faults';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { isInstrumented } from '../../patching/wrap';
import { Call, isObserved } from '../call';
import { bindLastArgument, Caller, inCallersRequest } from '../caller';
import { release } from '../holds';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { type Statement, sqlReader } from '../statements/known-statements';
import { Wait } from '../wait';
import { notePatched } from '../watch';
import { type Follower, unlessThrown, watchMethod } from './driver-method';
import { bindPushedEvents } from './pushed-events';
import { type PgAddress, pgServer } from './servers';

interface Client extends PgAddress, EventEmitter {
  query: AnyFunction;
  end: AnyFunction;
}

interface Cursor {
  text?: unknown;
  read?: AnyFunction;
  close?: AnyFunction;
}

/** A query's settings, or an object that runs itself: a `Query`, a cursor or a stream. */
interface Query extends Cursor {
  cursor?: Cursor;
  callback?: unknown;
  submit?: unknown;
  /** What a row's parser threw. The query fails with it once the server is done. */
  _canceledDueToError?: unknown;
}

interface Pool {
  connect: AnyFunction;
  end: AnyFunction;
  _acquireClient: AnyFunction;
  _release: AnyFunction;
  _clients: Client[];
  options: { max: number };
  ended: boolean;
  totalCount: number;
  idleCount: number;
  waitingCount: number;
}

const read = sqlReader('postgresql');
/** A prepared statement may be run by its name alone. */
const BY_NAME: Statement = { operation: 'EXECUTE', text: undefined, shape: 'EXECUTE' };
const UNKNOWN_POSTGRES = pgServer({});
const running = new WeakMap<Query, { caller: Caller; call: Call | undefined }>();

function begin(client: Client, text: unknown): Call | undefined {
  if (!isObserved()) return undefined;
  const statement = typeof text === 'string' ? read(text) : BY_NAME;
  const call = new Call(pgServer(client), statement, isInstrumented(client.query));
  call.runOn(client);
  return call;
}

/**
 * The client tells such an object of its end through two methods, from which it calls back. A listener of ours would
 * swallow its errors.
 */
function follow(query: Query, call: Call | undefined): void {
  const earlier = running.get(query);
  if (earlier !== undefined) {
    earlier.caller.renew();
    earlier.call?.leaveOut();
    earlier.call = call;
    return;
  }
  const run = { caller: new Caller(), call };
  running.set(query, run);
  run.caller.bindMethod(query, 'handleError', { calledWith: (error) => run.call?.end(true, error) });
  run.caller.bindMethod(query, 'handleReadyForQuery', {
    calledWith: () => run.call?.calledWith(query._canceledDueToError),
  });
  run.caller.bindMethod(query, 'emit');
  // A cursor may outlast its request, and be read for another.
  const cursor = query.cursor ?? query;
  if (cursor.close === undefined) return;
  run.caller.bindMethod(query, 'handleRowDescription', { calledWith: () => run.call?.noteAnswer() });
  watchMethod(cursor, 'read', bindLastArgument);
  watchMethod(cursor, 'close', bindLastArgument);
}

function beforeQuery(client: Client, args: unknown[]): Call | Follower | undefined {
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
  return unlessThrown(call);
}

function patchClient(prototype: Client): void {
  notePatched('pg', '@opentelemetry/instrumentation-pg');
  watchMethod(prototype, 'query', beforeQuery);
  bindPushedEvents(prototype, ['notification', 'notice']);
  watchMethod(prototype, 'end', bindLastArgument);
}

const POOL_FIELDS = ['_clients', 'options.max', 'ended', 'totalCount', 'idleCount', 'waitingCount'];

function figuresOf({ ended, totalCount, idleCount, waitingCount, options }: Pool): PoolFigures | undefined {
  return ended ? undefined : { used: totalCount - idleCount, idle: idleCount, waiting: waitingCount, max: options.max };
}

function patchPool(prototype: Pool, has: Check): void {
  /** Only a client knows what a connection string and the `PG…` variables come to. */
  function notePool(pool: Pool): void {
    if (isKnownPool(pool) || !has(pool, POOL_FIELDS, 'its pools do not show')) return;
    if (pool._clients[0]) addPool(pool, pgServer(pool._clients[0]), figuresOf);
  }
  watchMethod(prototype, '_acquireClient', notePool);
  watchMethod(prototype, '_release', (_, [client]) => release(client as Client), { isLasting: true });
  watchMethod(prototype, 'end', bindLastArgument);
  watchMethod(prototype, 'connect', (pool, args) => {
    // By then the pool has its first client, which it drops if that fails to connect.
    if (!isKnownPool(pool)) process.nextTick(guard, 'databases', () => notePool(pool));
    const wait = new Wait(pool, UNKNOWN_POSTGRES);
    if (typeof args[0] !== 'function') return wait;
    args[0] = inCallersRequest(args[0] as AnyFunction, wait);
    return unlessThrown(wait);
  });
}

const CLIENT = { target: 'prototype', needs: ['query', 'end'], apply: patchClient };

export const pg: Library = {
  name: 'pg',
  tested: [8],
  patches: [
    { ...CLIENT, files: ['lib/client.js'], lost: 'its calls are not timed' },
    { ...CLIENT, files: ['lib/native/client.js'], lost: 'the calls of pg.native are not timed', isOptional: true },
    {
      files: ['lib/query.js'],
      target: 'prototype',
      needs: ['submit', 'handleError', 'handleReadyForQuery'],
      lost: 'its query objects, cursors and streams are not timed',
    },
  ],
};

export const pgPool: Library = {
  name: 'pg-pool',
  tested: [3],
  patches: [
    {
      files: ['index.js'],
      target: 'prototype',
      needs: ['connect', '_release'],
      lost: "its pools do not show, and a call that waited for one may land in another's request",
      apply: patchPool,
    },
  ],
};
