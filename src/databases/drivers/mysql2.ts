import { type EventEmitter, errorMonitor } from 'node:events';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { isInstrumented } from '../../patching/wrap';
import { Call, isObserved } from '../call';
import type { Server } from '../call-labels';
import { bindLastArgument, Caller, inCallersRequest, type Observer } from '../caller';
import { release } from '../holds';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { type Statement, sqlReader } from '../statements/known-statements';
import { WAITING, Wait, type Waiting } from '../wait';
import { notePatched } from '../watch';
import { type Follower, unlessThrown, watchMethod } from './driver-method';
import { type MysqlAddress, mysqlServer } from './servers';

// mysql2's tracing channels are not used: with a subscriber, it swallows the `error` event of a query that has no
// callback, and it publishes nothing for a statement from `prepare()`.

/** A query, the preparing or the execution of a statement, or something else that a connection queues. */
interface Command extends EventEmitter {
  sql?: unknown;
  query?: unknown;
  statement?: { query: string };
  onResult?: AnyFunction;
  /** These two are those of a change of user. */
  currentConfig?: unknown;
  database?: string;
}

interface Query extends Command {
  doneInsert: AnyFunction;
  _connection: Connection;
}

interface Connection {
  config: MysqlAddress & { noBackslashEscapes?: boolean };
  serverStatus?: number;
  query: AnyFunction;
  prepare: AnyFunction;
  addCommand: AnyFunction;
  _addCommandClosedState: AnyFunction;
  _notifyError: AnyFunction;
  close: AnyFunction;
  /** `null` once a pool has dropped it. */
  _pool?: Pool | null;
  _command?: Command | null;
  _commands: { toArray(): Command[] };
}

interface Pool {
  config: { connectionLimit: number; connectionConfig: MysqlAddress };
  getConnection: AnyFunction;
  releaseConnection: AnyFunction;
  end: AnyFunction;
  _closed: boolean;
  _allConnections: { length: number };
  _freeConnections: { length: number };
  _connectionQueue: { length: number };
}

const NO_BACKSLASH_ESCAPES = 512;
const read = sqlReader('mysql');
const readWarily = sqlReader('');
/** For a server that does not report a change of database, such as one behind a proxy. */
const USE = /^\s*use\b\s*(?:`((?:[^`]|``)+)`|([\w$]+))[\s;]*$/i;

/** What a server remembers of one connection. The driver's settings miss a `USE`, and a pool's connections may share them. */
interface Session {
  server: Server;
  /** Those that are running or queued. */
  readonly calls: Set<Call>;
}

const sessions = new WeakMap<Connection, Session>();
/** Those without a callback, which are not told when their connection is lost. */
const streaming = new WeakMap<Command, Call>();

function sessionOf(connection: Connection): Session {
  let session = sessions.get(connection);
  if (session === undefined) {
    session = { server: mysqlServer(connection.config), calls: new Set() };
    sessions.set(connection, session);
  }
  return session;
}

function changeDatabase(session: Session, database: string | undefined): void {
  session.server = { ...session.server, namespace: database || undefined };
}

/** Its database is known only at its end, since a `USE` may be queued ahead of it. */
class QueuedCall extends Call {
  readonly #session: Session;

  constructor(connection: Connection, sql: string) {
    const session = sessionOf(connection);
    super(session.server, statementOf(connection, sql), isInstrumented(connection.query));
    this.#session = session;
    session.calls.add(this);
    this.runOn(connection);
  }

  override leaveOut(): void {
    this.#session.calls.delete(this);
    super.leaveOut();
  }

  override end(failed: boolean, error?: unknown): void {
    this.server = this.#session.server;
    super.end(failed, error);
  }
}

function statementOf({ config, serverStatus = 0 }: Connection, sql: string): Statement {
  return config.noBackslashEscapes || serverStatus & NO_BACKSLASH_ESCAPES ? readWarily(sql) : read(sql);
}

/** `execute()` queues two commands in a row, and the second never runs if the first, which prepares, fails. */
class Preparation implements Observer {
  execution: Call | undefined;

  calledWith(error: unknown): void {
    if (error) this.execution?.end(true, error);
  }
}

let latestPreparation: Preparation | undefined;

/** What is to hear of a command's end, if anything. */
function observerOf(connection: Connection, command: Command): Observer | undefined {
  const session = sessionOf(connection);
  const preparation = latestPreparation;
  latestPreparation = typeof command.query === 'string' ? new Preparation() : undefined;
  if (latestPreparation) return latestPreparation;
  if (command.currentConfig) return { calledWith: (error) => error || changeDatabase(session, command.database) };
  const sql = command.sql ?? command.statement?.query;
  const isBeingPrepared = preparation !== undefined && 'statement' in command && !command.statement;
  if (typeof sql !== 'string' || !isObserved()) return undefined;
  const call = new QueuedCall(connection, sql);
  if (isBeingPrepared) preparation.execution = call;
  return call;
}

function beforeCommand(connection: Connection, args: unknown[]): Follower | undefined {
  const command = args[0] as Command;
  const observer = observerOf(connection, command);
  // The handshake, whose events are the connection's own.
  if ('clientFlags' in command) return undefined;
  const caller = new Caller();
  caller.bindMethod(command, 'emit');
  if (command.onResult) command.onResult = caller.bind(command.onResult, observer);
  else if (observer instanceof Call) {
    streaming.set(command, observer);
    command.once('fields', () => observer.noteAnswer());
    command.on(errorMonitor, (error) => observer.end(true, error)).prependListener('end', () => observer.end(false));
  }
  return observer instanceof Call ? unlessThrown(observer) : undefined;
}

/** Preparing is part of each execution. It is a call of its own only if it is refused, as then there will be none. */
function beforePrepare(connection: Connection, args: unknown[]): Follower<Command> | undefined {
  const [options, callback] = args as [string | { sql?: unknown } | undefined, unknown];
  const sql = typeof options === 'string' ? options : options?.sql;
  if (typeof sql !== 'string' || !isObserved()) return undefined;
  const call = new QueuedCall(connection, sql);
  call.hasOtherSpan = false;
  function calledWith(error: unknown): void {
    if (error) call.end(true, error);
    else call.leaveOut();
  }
  if (typeof callback === 'function') {
    args[1] = inCallersRequest(callback as AnyFunction, { calledWith });
    return unlessThrown(call);
  }
  return (command) => {
    // A closed connection gives none, and one that has the statement already may be done.
    if (command && connection._command)
      command.on(errorMonitor, calledWith).prependListener('end', () => call.leaveOut());
    else call.leaveOut();
  };
}

function patchConnection(prototype: Connection, has: Check): void {
  notePatched('mysql2', '@opentelemetry/instrumentation-mysql2');
  let isChecked = false;
  watchMethod(prototype, 'prepare', beforePrepare);
  watchMethod(prototype, 'addCommand', (connection, args) => {
    if (!isChecked && 'doneInsert' in (args[0] as Command)) {
      isChecked = true;
      has(args[0], ['sql', 'onResult']);
    }
    return beforeCommand(connection, args);
  });
  // The driver never answers what is still under way, unless the server is quick enough.
  watchMethod(prototype, 'close', (connection) => {
    for (const call of sessions.get(connection)?.calls ?? []) call.giveUp();
  });
}

function patchLostConnection(prototype: Connection, has: Check): void {
  watchMethod(prototype, '_addCommandClosedState', (connection, args) => {
    beforeCommand(connection, args);
    // Its plain `Error` goes to the connection's listeners.
    streaming.get(args[0] as Command)?.end(true, new Error());
  });
  watchMethod(prototype, '_notifyError', (connection, [error]) => {
    if (!has(connection, ['_command', '_commands.toArray'])) return;
    const { _command, _commands } = connection;
    for (const command of [_command, ..._commands.toArray()]) if (command) streaming.get(command)?.end(true, error);
  });
}

/** `doneInsert` takes the answer to each statement that gives no rows, in which the server reports a new database. */
function patchQuery(prototype: Query, has: Check): void {
  watchMethod(prototype, 'doneInsert', (query, [header]) => {
    const reported = (header as { stateChanges?: { schema?: string | null } } | null)?.stateChanges?.schema;
    const use = typeof reported === 'string' ? null : USE.exec(String(query.sql));
    const database = reported ?? use?.[1]?.replaceAll('``', '`') ?? use?.[2];
    if (database !== undefined && has(query, ['_connection'])) changeDatabase(sessionOf(query._connection), database);
  });
}

const POOL_FIELDS = ['_closed', '_allConnections', '_freeConnections', '_connectionQueue'];

function figuresOf(pool: Pool): PoolFigures | undefined {
  if (pool._closed) return undefined;
  const idle = pool._freeConnections.length;
  const max = pool.config.connectionLimit || undefined;
  return { used: pool._allConnections.length - idle, idle, waiting: pool._connectionQueue.length, max };
}

function patchPool(prototype: Pool, has: Check): void {
  watchMethod(prototype, 'end', bindLastArgument);
  watchMethod(prototype, 'releaseConnection', (_, [connection]) => release(connection as object), { isLasting: true });
  watchMethod(prototype, 'getConnection', (pool, args) => {
    const server = mysqlServer(pool.config.connectionConfig);
    if (!isKnownPool(pool) && has(pool, POOL_FIELDS, 'its pools do not show')) addPool(pool, server, figuresOf);
    const callback = args[0] as Waiting;
    // A pool that has lost a connection asks again for the caller who is next in its queue.
    if (typeof callback !== 'function' || callback[WAITING]) return undefined;
    const wait = new Wait(pool, server);
    const waiting: typeof callback = inCallersRequest(callback, {
      calledWith(error, connection) {
        wait.calledWith(error, connection);
        // It was lost on its way to the caller, and will never be released.
        if ((connection as Connection | undefined)?._pool === null) release(connection as Connection);
      },
    });
    waiting[WAITING] = true;
    args[0] = waiting;
    return unlessThrown(wait);
  });
}

const CONNECTION = { files: ['lib/base/connection.js', 'lib/connection.js'], target: 'prototype' };

export const mysql2: Library = {
  name: 'mysql2',
  tested: [3],
  patches: [
    { ...CONNECTION, needs: ['addCommand', 'prepare'], lost: 'its calls are not timed', apply: patchConnection },
    {
      ...CONNECTION,
      needs: ['_addCommandClosedState', '_notifyError'],
      lost: 'some calls on a closed or lost connection are not counted',
      apply: patchLostConnection,
    },
    {
      files: ['lib/commands/query.js'],
      target: 'prototype',
      needs: ['doneInsert'],
      lost: 'db_namespace does not follow USE',
      apply: patchQuery,
    },
    {
      files: ['lib/base/pool.js', 'lib/pool.js'],
      target: 'prototype',
      needs: ['getConnection', 'releaseConnection'],
      lost: "its pools do not show, and a call that waited for one may land in another's request",
      apply: patchPool,
    },
  ],
};
