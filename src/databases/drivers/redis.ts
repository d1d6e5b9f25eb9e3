import type { AnyFunction } from '../../measured/wrap-call';
import { Call, isObserved } from '../call';
import type { Server } from '../call-labels';
import { inCallersRequest } from '../caller';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import type { Statement } from '../statements/known-statements';
import { RedisStatement } from '../statements/redis';
import { beginWait } from '../wait';
import { notePatched } from '../watch';
import { intercept, isInstrumented } from './patching';
import { type RedisAddress, redisServer, UNKNOWN_REDIS } from './servers';

const CALL = Symbol('otel-actuator.call');

/** What node-redis publishes on its tracing channels. `args` starts with the command. */
interface Message {
  args: readonly string[];
  batchMode?: string;
  database: number;
  serverAddress: string;
  serverPort: number | undefined;
  error?: unknown;
  result?: unknown;
  [CALL]?: Call;
}

interface Client {
  options?: { socket?: RedisAddress; database?: number };
  isPubSubActive: boolean;
  connect: AnyFunction;
  sendCommand: AnyFunction;
}

interface Queue {
  addCommand: AnyFunction;
}

interface Pool {
  _self?: Pool;
  execute: AnyFunction;
  isOpen: boolean;
  idleClients: number;
  clientsInUse: number;
  tasksQueueLength: number;
}

const TRANSACTION: Statement = { operation: 'MULTI', text: 'MULTI' };
const HANDSHAKE = /^(?:AUTH|CLIENT|HELLO|READONLY|SELECT)$/;

/** The prototype of the clients that publish their commands, unless they are bundled. */
let publisher: Client | undefined;

const statementOf = (args: readonly unknown[]): Statement =>
  new RedisStatement(String(args[0]), args[1], args.length - 1);

const serverOf = ({ options }: Client, database = options?.database): Server =>
  redisServer(options?.socket ?? {}, database);

function begin(message: Message, statement: Statement): void {
  const { serverAddress: address, serverPort: port, database: namespace } = message;
  const server: Server = { system: 'redis', address, port, namespace };
  message[CALL] = new Call(server, statement, isInstrumented(publisher?.sendCommand));
}

export function commandBegan(message: Message): void {
  if (isObserved()) begin(message, statementOf(message.args));
}

/** The commands of a pipeline are published one by one, and those of a transaction are not. */
export function batchBegan(message: Message): void {
  if (message.batchMode === 'MULTI' && isObserved()) begin(message, TRANSACTION);
}

export function ended(message: Message): void {
  if ('error' in message) message[CALL]?.end(true, message.error);
  else message[CALL]?.answer(message.result);
}

// Versions without channels send every command through a queue, which does not know its client.

const clients = new WeakMap<Queue, Client>();
let connecting: Client | undefined;
/** A client keeps the database that it has changed to private. */
const selected = new WeakMap<Queue, number | undefined>();

/** A `SELECT`. It holds for the commands that are queued behind it, unless the server refuses it. */
class Selection extends Call {
  undo: (() => void) | undefined;

  override end(failed: boolean, error?: unknown): void {
    if (failed) this.undo?.();
    super.end(failed, error);
  }
}

function select(queue: Queue, client: Client, statement: Statement, database: number): Call {
  const before = selected.get(queue);
  const call = new Selection(serverOf(client, before), statement, isInstrumented(client.sendCommand));
  selected.set(queue, database);
  call.undo = () => {
    if (Object.is(selected.get(queue), database)) selected.set(queue, before);
  };
  return call;
}

export function patchClient(prototype: Client): void {
  notePatched('redis');
  if (String(prototype.constructor).includes('TRACE_COMMAND')) {
    publisher = prototype;
    return;
  }
  intercept(prototype, 'connect', (client) => {
    connecting = client;
    try {
      // This getter only asks the client's private queue, which so learns whose it is.
      void client.isPubSubActive;
    } finally {
      connecting = undefined;
    }
  });
}

export function patchQueue(prototype: Queue): void {
  const { get } = Object.getOwnPropertyDescriptor(prototype, 'isPubSubActive') as { get(): boolean };
  Object.defineProperty(prototype, 'isPubSubActive', {
    get(this: Queue): boolean {
      if (connecting) clients.set(this, connecting);
      return get.call(this);
    },
  });
  const isVersion4 = 'getCommandToSend' in prototype;
  intercept(prototype, 'addCommand', (queue, args) => {
    const client = clients.get(queue);
    const isPublished = client === undefined && publisher !== undefined && !isVersion4;
    if (isPublished || !isObserved()) return undefined;
    const [command, options] = args as [unknown[], { asap?: boolean } | undefined];
    const statement = statementOf(command);
    if (options?.asap && HANDSHAKE.test(statement.operation)) return undefined;
    // One that connected before `start()` has no address.
    if (client === undefined) return new Call(UNKNOWN_REDIS, statement, false);
    if (statement.operation === 'SELECT') return select(queue, client, statement, Number(String(command[1])));
    return new Call(serverOf(client, selected.get(queue)), statement, isInstrumented(client.sendCommand));
  });
}

function figuresOf({ isOpen, clientsInUse, idleClients, tasksQueueLength }: Pool): PoolFigures | undefined {
  return isOpen ? { used: clientsInUse, idle: idleClients, waiting: tasksQueueLength, max: undefined } : undefined;
}

export function patchPool({ RedisClientPool }: { RedisClientPool: { prototype: Pool } }): void {
  intercept(RedisClientPool.prototype, 'execute', (view, args) => {
    const pool = view._self ?? view;
    const task = args[0] as AnyFunction;
    if (typeof task !== 'function') return undefined;
    const wait = beginWait(pool, UNKNOWN_REDIS);
    args[0] = inCallersRequest(function (this: unknown, client: Client): unknown {
      wait?.end(false);
      if (!isKnownPool(pool)) addPool(pool, serverOf(client), figuresOf);
      return task.call(this, client);
    });
    return wait;
  });
}
