import { type EventEmitter, errorMonitor } from 'node:events';
import type { AnyFunction } from '../../measured/wrap-call';
import { Call, isObserved } from '../call';
import { inCallersRequest } from '../caller';
import { addPool, type PoolFigures } from '../pools';
import { sqlReader } from '../statements/known-statements';
import { beginWait } from '../wait';
import { notePatched } from '../watch';
import { intercept, isInstrumented } from './patching';
import { type MysqlAddress, mysqlServer } from './servers';

// mysql2's tracing channels are not used: with a subscriber, it swallows the `error` event of a query that has no
// callback, and it publishes nothing for a statement from `prepare()`.

/** A query, the preparing or the execution of a statement, or something else that a connection queues. */
interface Command extends EventEmitter {
  sql?: unknown;
  query?: unknown;
  statement?: { query: string };
  onResult?: AnyFunction;
}

interface Connection {
  config: MysqlAddress & { noBackslashEscapes?: boolean };
  serverStatus?: number;
  query: AnyFunction;
  addCommand: AnyFunction;
  _addCommandClosedState: AnyFunction;
  _notifyError: AnyFunction;
  _command?: Command | null;
  _commands: { toArray(): Command[] };
}

interface Pool {
  config: { connectionLimit: number; connectionConfig: MysqlAddress };
  getConnection: AnyFunction;
  _closed: boolean;
  _allConnections: { length: number };
  _freeConnections: { length: number };
  _connectionQueue: { length: number };
}

const WAITING = Symbol('otel-actuator.waiting');
const NO_BACKSLASH_ESCAPES = 512;
const read = sqlReader('mysql');
const readWarily = sqlReader('');
/** Those without a callback, which are not told when their connection is lost. */
const streaming = new WeakMap<Command, Call>();

/** `execute()` queues two commands in a row, and the second never runs if the first, which prepares, fails. */
let latestPreparation: { execution?: Call } | undefined;

function followPreparation(command: Command, callback: AnyFunction): void {
  const preparation: { execution?: Call } = {};
  latestPreparation = preparation;
  command.onResult = inCallersRequest(callback, {
    end(failed, error) {
      if (failed) preparation.execution?.end(true, error);
    },
  });
}

function begin(connection: Connection, sql: unknown): Call | undefined {
  if (typeof sql !== 'string' || !isObserved()) return undefined;
  const { config, serverStatus = 0 } = connection;
  const statement = config.noBackslashEscapes || serverStatus & NO_BACKSLASH_ESCAPES ? readWarily(sql) : read(sql);
  return new Call(mysqlServer(config), statement, isInstrumented(connection.query));
}

function beforeCommand(connection: Connection, args: unknown[]): void {
  const command = args[0] as Command;
  const { onResult } = command;
  const preparation = latestPreparation;
  latestPreparation = undefined;
  if (onResult && typeof command.query === 'string') {
    followPreparation(command, onResult);
    return;
  }
  const call = begin(connection, command.sql ?? command.statement?.query);
  if (call && preparation && 'statement' in command && !command.statement) preparation.execution = call;
  if (onResult) command.onResult = inCallersRequest(onResult, call);
  else if (call) {
    streaming.set(command, call);
    command.on(errorMonitor, (error) => call.end(true, error)).prependListener('end', () => call.end(false));
  }
}

export function patchConnection(prototype: Connection): void {
  notePatched('mysql2');
  intercept(prototype, 'addCommand', beforeCommand);
  intercept(prototype, '_addCommandClosedState', beforeCommand);
  intercept(prototype, '_notifyError', ({ _command, _commands }, [error]) => {
    for (const command of [_command, ..._commands.toArray()]) if (command) streaming.get(command)?.end(true, error);
  });
}

function figuresOf(pool: Pool): PoolFigures | undefined {
  if (pool._closed) return undefined;
  const idle = pool._freeConnections.length;
  const max = pool.config.connectionLimit || undefined;
  return { used: pool._allConnections.length - idle, idle, waiting: pool._connectionQueue.length, max };
}

export function patchPool(prototype: Pool): void {
  intercept(prototype, 'getConnection', (pool, args) => {
    const server = mysqlServer(pool.config.connectionConfig);
    addPool(pool, server, figuresOf);
    const callback = args[0] as AnyFunction & { [WAITING]?: true };
    // A pool that has lost a connection asks again for the caller who is next in its queue.
    if (typeof callback !== 'function' || callback[WAITING]) return;
    const waiting: typeof callback = inCallersRequest(callback, beginWait(pool, server));
    waiting[WAITING] = true;
    args[0] = waiting;
  });
}
