import type { AnyFunction } from '../../measured/wrap-call';
import type { Server } from '../call-labels';
import { Caller, inCallersRequest } from '../caller';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { beginWait } from '../wait';
import { notePatched } from '../watch';
import { intercept, isInstrumented } from './patching';
import { RedisCall, RedisSession } from './redis-session';
import { type RedisAddress, redisServer, UNKNOWN_REDIS } from './servers';

// node-redis's command channels are not used: with a subscriber, it decodes every binary argument of many commands, and
// it publishes nothing for subscriptions or for the commands of a transaction. All of them pass its queue.

export interface Client {
  /** From version 5 on, the app holds a view of the client. */
  _self?: Client;
  options?: { socket?: RedisAddress; database?: number; disableOfflineQueue?: boolean };
  isOpen: boolean;
  isReady: boolean;
  isPubSubActive: boolean;
  connect: AnyFunction;
  sendCommand: AnyFunction;
  _executeMulti?: AnyFunction;
  _executePipeline?: AnyFunction;
}

export type Queue = Record<
  | 'addCommand'
  | 'addBatch'
  | 'subscribe'
  | 'unsubscribe'
  | 'resubscribe'
  | 'extendPubSubChannelListeners'
  | 'extendPubSubListeners'
  | 'monitor'
  | 'reset',
  AnyFunction
>;

interface CommandOptions {
  asap?: boolean;
  chainId?: unknown;
  /** A command that the client-side cache sends just before this one. */
  prelude?: { args: unknown[]; onReply(error?: unknown): void };
}

interface Pool {
  _self?: Pool;
  execute: AnyFunction;
  isOpen: boolean;
  idleClients: number;
  clientsInUse: number;
  tasksQueueLength: number;
}

const HANDSHAKE = /^(?:AUTH|CLIENT|HELLO|MONITOR|READONLY|SELECT)$/;
const PUB_SUB_PREFIXES: Readonly<Record<string, string>> = { CHANNELS: '', PATTERNS: 'P', SHARDED: 'S' };
const MAX_COMMAND_BYTES = 41;
/** Our wrapper, and those of Node's tracing channel, on which `redis-bundled.ts` listens. */
const CONNECT_FRAMES = 5;

/** A queue does not know its client, so one that connected before `start()` has no address until we have met it. */
class Connection extends RedisSession {
  client: Client | undefined;
  /** False if it may have listeners from before `start()`, which a bound one would not match. */
  bindsListeners = false;
  /** Marks the commands with which `reset()` sets the connection up again. */
  resetChainId: unknown = null;
}

const byQueue = new WeakMap<Queue, Connection>();
const byClient = new WeakMap<Client, Connection>();
/** The driver finds a listener by its identity, also after a cluster has moved it to another client. */
const boundListeners = new WeakMap<AnyFunction, { caller: Caller; bound: AnyFunction }>();
const patched = new WeakSet<Client | Queue>();
let asked: Queue | undefined;
let isMeeting = false;

/** Whether the client that is starting to connect is one of a patched copy of the driver. */
export const connecting = { isPatched: false };

const serverOf = ({ options }: Client): Server => redisServer(options?.socket ?? {}, options?.database);

function connectionOf(queue: Queue): Connection {
  let connection = byQueue.get(queue);
  if (connection === undefined) {
    connection = new Connection();
    byQueue.set(queue, connection);
  }
  return connection;
}

/** Tells a client's private queue whose it is. */
export function meet(view: Client): Connection {
  const client = view._self ?? view;
  const known = byClient.get(client);
  if (known !== undefined) return known;
  isMeeting = true;
  // This getter only asks the queue's getter of the same name.
  void client.isPubSubActive;
  const connection = asked === undefined ? new Connection() : connectionOf(asked);
  isMeeting = false;
  asked = undefined;
  connection.client = client;
  connection.bindsListeners = !client.isReady;
  connection.server = redisServer(client.options?.socket ?? {}, databaseOf(connection) ?? client.options?.database);
  byClient.set(client, connection);
  return connection;
}

const databaseOf = ({ server }: Connection): number | undefined => server.namespace as number | undefined;

function nameOf(command: unknown): string {
  if (typeof command === 'string') return command;
  return Buffer.isBuffer(command) ? command.toString('latin1', 0, MAX_COMMAND_BYTES) : '';
}

function begin(connection: Connection, given: unknown, options?: CommandOptions): RedisCall {
  const args: unknown[] = Array.isArray(given) && given.length > 0 ? given : [''];
  const call = new RedisCall(nameOf(args[0]), args[1], args.length - 1);
  const { client } = connection;
  call.session = connection;
  call.hasOtherSpan = isInstrumented(client?.sendCommand);
  const isSettingUp = options?.asap ? !client?.isReady : options?.chainId === connection.resetChainId;
  if (isSettingUp && HANDSHAKE.test(call.statement.operation)) call.leaveOut();
  return call;
}

export function patchClient(prototype: Client): void {
  if (patched.has(prototype)) return;
  patched.add(prototype);
  notePatched('redis');
  function beforeConnect(client: Client): () => void {
    meet(client);
    connecting.isPatched = true;
    return () => {
      connecting.isPatched = false;
    };
  }
  intercept(prototype, 'connect', beforeConnect, { ourFrames: CONNECT_FRAMES });
  intercept(prototype, '_executeMulti', meet);
  intercept(prototype, '_executePipeline', meet);
  intercept(prototype, 'sendCommand', (client, args) => {
    const connection = meet(client);
    const reachesQueue = client.isOpen && (client.isReady || !client.options?.disableOfflineQueue);
    return reachesQueue ? undefined : begin(connection, args[0]);
  });
}

function followPrelude(connection: Connection, options: CommandOptions): CommandOptions {
  const { args, onReply } = options.prelude as NonNullable<CommandOptions['prelude']>;
  const call = begin(connection, args);
  function answered(error?: unknown): void {
    call.calledWith(error);
    onReply(error);
  }
  return { ...options, prelude: { args, onReply: answered } };
}

function beforeCommand(queue: Queue, args: unknown[]): RedisCall {
  const connection = connectionOf(queue);
  const options = args[1] as CommandOptions | undefined;
  if (options?.prelude) args[1] = followPrelude(connection, options);
  return begin(connection, args[0], options);
}

/** The driver handles each of a batch's promises itself, so a further handler hides no rejection. */
function beforeBatch(queue: Queue, [commands]: unknown[]): (replies: Promise<unknown>[]) => void {
  const connection = connectionOf(queue);
  const calls = (commands as { args: unknown }[]).map(({ args }) => begin(connection, args));
  return (replies) => {
    for (const [at, call] of calls.entries()) {
      replies[at]?.then(
        (reply) => call.answer(reply),
        (error: unknown) => call.end(true, error),
      );
    }
  };
}

/** Where the listeners can change without the server, the queue returns no promise, and so there is no call. */
function beginPubSub(verb: string, queue: Queue, [type, channels]: unknown[]): RedisCall {
  const command = `${PUB_SUB_PREFIXES[type as string]}${verb}`;
  return begin(connectionOf(queue), channels ? [command, channels] : [command]);
}

const beginSubscription = (queue: Queue, args: unknown[]): RedisCall => beginPubSub('SUBSCRIBE', queue, args);

function boundListener(listener: AnyFunction): AnyFunction {
  const known = boundListeners.get(listener);
  known?.caller.share();
  if (known !== undefined) return known.bound;
  const caller = new Caller();
  const bound = caller.bind(listener);
  boundListeners.set(listener, { caller, bound });
  return bound;
}

function beforeSubscribe(queue: Queue, args: unknown[]): RedisCall {
  if (typeof args[2] === 'function' && connectionOf(queue).bindsListeners)
    args[2] = boundListener(args[2] as AnyFunction);
  return beginSubscription(queue, args);
}

function beforeUnsubscribe(queue: Queue, args: unknown[]): RedisCall {
  const known = boundListeners.get(args[2] as AnyFunction);
  if (known !== undefined && connectionOf(queue).bindsListeners) args[2] = known.bound;
  return beginPubSub('UNSUBSCRIBE', queue, args);
}

function beforeMonitor(queue: Queue, args: unknown[]): RedisCall {
  if (typeof args[0] === 'function') args[0] = boundListener(args[0] as AnyFunction);
  return begin(connectionOf(queue), ['MONITOR'], args[1] as CommandOptions | undefined);
}

/** Each new socket starts with this, and in database 0 unless its set-up selects one. */
function beforeResubscribe(queue: Queue): void {
  const connection = connectionOf(queue);
  connection.queued = undefined;
  if (databaseOf(connection) !== connection.client?.options?.database) connection.select(0);
}

/** The driver selects its first database again, and may tell of that answer before the one to `RESET`. */
function beforeReset(queue: Queue, [chainId]: unknown[]): RedisCall {
  const connection = connectionOf(queue);
  connection.resetChainId = chainId;
  const call = new RedisCall('RESET', undefined, 0);
  call.server = connection.server;
  connection.select(connection.client?.options?.database ?? 0);
  return call;
}

export function patchQueue(prototype: Queue): void {
  if (patched.has(prototype)) return;
  patched.add(prototype);
  const { get } = Object.getOwnPropertyDescriptor(prototype, 'isPubSubActive') as { get(): boolean };
  Object.defineProperty(prototype, 'isPubSubActive', {
    get(this: Queue): boolean {
      if (isMeeting) asked = this;
      return get.call(this);
    },
  });
  intercept(prototype, 'addCommand', beforeCommand);
  intercept(prototype, 'addBatch', beforeBatch);
  intercept(prototype, 'subscribe', beforeSubscribe, { isLasting: true });
  intercept(prototype, 'extendPubSubChannelListeners', beginSubscription);
  intercept(prototype, 'extendPubSubListeners', beginSubscription);
  intercept(prototype, 'unsubscribe', beforeUnsubscribe, { isLasting: true });
  intercept(prototype, 'resubscribe', beforeResubscribe);
  intercept(prototype, 'monitor', beforeMonitor);
  intercept(prototype, 'reset', beforeReset);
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
    args[0] = inCallersRequest(task, {
      calledWith(client) {
        wait?.end(false);
        if (!isKnownPool(pool)) addPool(pool, serverOf(client as Client), figuresOf);
      },
    });
    return wait;
  });
}
