import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library, Patch } from '../../patching/library';
import { isInstrumented, wrapGetter } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import type { Server } from '../call-labels';
import { Caller, inCallersRequest } from '../caller';
import { addPool, isKnownPool, type PoolFigures } from '../pools';
import { Loan, WAITING, type Waiting } from '../wait';
import { notePatched } from '../watch';
import { type Follower, watchMethod } from './driver-method';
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
  /** Version 4 calls it `disconnect`. */
  destroy?: AnyFunction;
  disconnect?: AnyFunction;
  _executeMulti?: AnyFunction;
  _executePipeline?: AnyFunction;
  /** These three are those of version 4. */
  commandsExecutor?: AnyFunction;
  executeScript?: AnyFunction;
  executeFunction?: AnyFunction;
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
> & { isPubSubActive: boolean };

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
export function meet(view: Client, has?: Check): Connection {
  const client = view._self ?? view;
  const known = byClient.get(client);
  if (known !== undefined) return known;
  isMeeting = true;
  // This getter only asks the queue's getter of the same name.
  void client.isPubSubActive;
  const connection = asked === undefined ? new Connection() : connectionOf(asked);
  has?.(asked, ['addCommand'], 'its calls have no server address');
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
  const call = new RedisCall(nameOf(args[0]), args, 1);
  const { client } = connection;
  call.handTo(connection);
  if (client !== undefined) call.runOn(client);
  call.hasOtherSpan = isInstrumented(client?.sendCommand);
  const isSettingUp = options?.asap ? !client?.isReady : options?.chainId === connection.resetChainId;
  if (isSettingUp && HANDSHAKE.test(call.statement.operation)) call.leaveOut();
  return call;
}

/** Whether the client refuses commands, which then never reach its queue. */
function isRefusing(client: Client): boolean {
  return !client.isOpen || (!client.isReady && Boolean(client.options?.disableOfflineQueue));
}

/** Begins the call of a command that the client is about to refuse. `wordsOf` finds the command in a method's arguments. */
const ifRefused =
  (wordsOf: (args: unknown[]) => unknown) =>
  (client: Client, args: unknown[]): RedisCall | undefined => {
    const connection = meet(client);
    return isRefusing(client) ? begin(connection, wordsOf(args)) : undefined;
  };

/** In version 4 a typed command, such as `get()`, does not pass `sendCommand`. Its options, if any, come first. */
const beforeTypedCommand = ifRefused((args) => {
  const [command, given] = args as [{ transformArguments: AnyFunction }, unknown[]];
  const isOptions = Object.getOwnPropertySymbols(Object(given[0])).some((key) => key.description === 'Command Options');
  try {
    return command.transformArguments(...given.slice(isOptions ? 1 : 0));
  } catch {
    // The driver throws the same for the app.
    return undefined;
  }
});

/** The client's typed commands take their executor as they are made, before the client's own file has loaded. */
function patchCommander(commander: { attachCommands: AnyFunction }): void {
  function before(_: unknown, args: unknown[]): void {
    const commands = args[0] as { BaseClass: { prototype: object }; executor: AnyFunction };
    if (!Object.hasOwn(commands.BaseClass.prototype, 'isPubSubActive')) return;
    watchMethod(commands, 'executor', beforeTypedCommand as () => unknown);
  }
  watchMethod(commander, 'attachCommands', before, { isLasting: true });
}

function patchClient(prototype: Client, has: Check): void {
  notePatched('redis', '@opentelemetry/instrumentation-redis', '@opentelemetry/instrumentation-redis-4');
  function beforeConnect(client: Client): () => void {
    meet(client, has);
    connecting.isPatched = true;
    return () => {
      connecting.isPatched = false;
    };
  }
  watchMethod(prototype, 'connect', beforeConnect, { ourFrames: CONNECT_FRAMES });
  watchMethod(prototype, prototype.destroy ? 'destroy' : 'disconnect', (client) => void meet(client).closings.count++);
  watchMethod(prototype, '_executeMulti', (client) => meet(client));
  watchMethod(prototype, '_executePipeline', (client) => meet(client));
  watchMethod(
    prototype,
    'sendCommand',
    ifRefused(([words]) => words),
  );
  watchMethod(prototype, 'commandsExecutor', beforeTypedCommand);
  // Later versions pass these on to `sendCommand`.
  if (prototype.commandsExecutor === undefined) return;
  watchMethod(
    prototype,
    'executeScript',
    ifRefused(() => ['EVALSHA']),
  );
  watchMethod(
    prototype,
    'executeFunction',
    ifRefused(() => ['FCALL']),
  );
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
function beforeBatch(queue: Queue, [commands]: unknown[]): Follower<Promise<unknown>[]> {
  const connection = connectionOf(queue);
  const calls = (commands as { args: unknown }[]).map(({ args }) => begin(connection, args));
  return (replies) => {
    for (const [at, call] of calls.entries()) {
      if (replies?.[at] === undefined) call.leaveOut();
      replies?.[at]?.then(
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
  const call = new RedisCall('RESET', []);
  call.server = connection.server;
  connection.select(connection.client?.options?.database ?? 0);
  return call;
}

function patchQueue(prototype: Queue): void {
  function before(queue: Queue): void {
    if (isMeeting) asked = queue;
  }
  wrapGetter(prototype, 'isPubSubActive', observing('databases', { before }));
  watchMethod(prototype, 'addCommand', beforeCommand);
  watchMethod(prototype, 'addBatch', beforeBatch);
  watchMethod(prototype, 'subscribe', beforeSubscribe, { isLasting: true });
  watchMethod(prototype, 'extendPubSubChannelListeners', beginSubscription);
  watchMethod(prototype, 'extendPubSubListeners', beginSubscription);
  watchMethod(prototype, 'unsubscribe', beforeUnsubscribe, { isLasting: true });
  watchMethod(prototype, 'resubscribe', beforeResubscribe);
  watchMethod(prototype, 'monitor', beforeMonitor);
  watchMethod(prototype, 'reset', beforeReset);
}

function figuresOf({ isOpen, clientsInUse, idleClients, tasksQueueLength }: Pool): PoolFigures | undefined {
  return isOpen ? { used: clientsInUse, idle: idleClients, waiting: tasksQueueLength, max: undefined } : undefined;
}

function patchPool(prototype: Pool): void {
  watchMethod(prototype, 'execute', (view, args) => {
    const pool = view._self ?? view;
    const task = args[0] as Waiting;
    // A pool that finds its idle client dead asks again for the same caller.
    if (typeof task !== 'function' || task[WAITING]) return undefined;
    const wait = new Loan(pool, UNKNOWN_REDIS);
    const waiting: typeof task = inCallersRequest(task, {
      calledWith(given) {
        const client = given as Client;
        if (!isKnownPool(pool)) addPool(pool, serverOf(client), figuresOf);
        wait.grant(client._self ?? client);
      },
    });
    waiting[WAITING] = true;
    args[0] = waiting;
    return wait;
  });
}

export const clientPatch: Patch = {
  files: ['dist/lib/client/index.js'],
  target: 'default.prototype',
  needs: ['connect', 'sendCommand', 'isOpen', 'isReady', 'isPubSubActive'],
  lost: 'its calls have no server address',
  apply: patchClient,
};

export const queuePatch: Patch = {
  files: ['dist/lib/client/commands-queue.js'],
  target: 'default.prototype',
  needs: ['addCommand', 'subscribe', 'unsubscribe', 'isPubSubActive'],
  lost: 'its calls are not timed',
  apply: patchQueue,
};

/** The package behind `redis`. Its version 1 is that of `redis` 4. */
export const redis: Library = {
  name: '@redis/client',
  tested: [1, 6],
  patches: [
    clientPatch,
    queuePatch,
    {
      files: ['dist/lib/commander.js'],
      needs: ['attachCommands'],
      lost: 'the commands that a closed client refuses are not counted',
      majors: { to: 1 },
      apply: patchCommander,
    },
    {
      files: ['dist/lib/client/pool.js'],
      target: 'RedisClientPool.prototype',
      needs: ['execute', 'isOpen', 'idleClients', 'clientsInUse', 'tasksQueueLength'],
      lost: "its pools do not show, and a call that waited for one may land in another's request",
      majors: { from: 5 },
      apply: patchPool,
    },
  ],
};
