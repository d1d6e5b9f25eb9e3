import type { EventEmitter } from 'node:events';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { isInstrumented } from '../../patching/wrap';
import type { Server } from '../call-labels';
import { RedisStatement } from '../statements/redis';
import { notePatched } from '../watch';
import { watchMethod } from './driver-method';
import { bindPushedEvents } from './pushed-events';
import { RedisCall, RedisSession } from './redis-session';
import { type RedisAddress, redisServer } from './servers';

// ioredis's tracing channel is not used: with a subscriber, a failed command that nobody awaits is no unhandled
// rejection, and a command that waits for the connection is published late, in another's context, or never.

const SEEN = Symbol('otel-actuator.seen');
const CALL = Symbol('otel-actuator.call');

interface Command {
  name: string;
  args: unknown[];
  promise: unknown;
  resolve: AnyFunction;
  reject: AnyFunction;
  /** Its `promise` when we saw it. A command passes several queues, and gets a new promise when it is tried again. */
  [SEEN]?: unknown;
  [CALL]?: RedisCall;
}

interface Client extends EventEmitter {
  status: string;
  options: RedisAddress & { db?: number; sentinels?: unknown };
  condition?: { select: number } | null;
  stream?: { remoteAddress?: string; remotePort?: number };
  sendCommand: AnyFunction;
  setStatus: AnyFunction;
  disconnect: AnyFunction;
}

interface Relay {
  sendCommand: AnyFunction;
}

const HANDSHAKE = /^(?:auth|client|hello|info|readonly|select)$/;
const PUSHED = ['message', 'pmessage', 'smessage'].flatMap((event) => [event, `${event}Buffer`]).concat('monitor');
const sessions = new WeakMap<Client, RedisSession>();

/** Wraps how the command is settled, and so leaves its promise as it is. */
function follow(command: Command): RedisCall {
  if (command[SEEN] === command.promise) return command[CALL] as RedisCall;
  command[SEEN] = command.promise;
  const { name, args, resolve, reject } = command;
  const call = new RedisCall(name, args);
  command[CALL] = call;
  // V8 puts a function literal that is assigned straight to a property in the old generation, where it would keep the
  // command and its reply alive until a full collection.
  function succeed(this: unknown, value: unknown): unknown {
    if (command.name !== name) rename(call, command);
    call.answer(value);
    return resolve.call(this, value);
  }
  function fail(this: unknown, error: unknown): unknown {
    if (command.name !== name) rename(call, command);
    call.end(true, error);
    return reject.call(this, error);
  }
  command.resolve = succeed;
  command.reject = fail;
  return call;
}

/** A script of `defineCommand()` turns from `EVALSHA` into `EVAL` as it is written to a connection that lacks it. */
function rename(call: RedisCall, { name, args }: Command): void {
  call.statement = new RedisStatement(name, args);
}

function serverOf({ options, condition, stream }: Client): Server {
  // With sentinels, the options do not name the server.
  const address = options.sentinels ? stream?.remoteAddress : undefined;
  return redisServer(address ? { host: address, port: stream?.remotePort } : options, condition?.select ?? options.db);
}

function beginSession(client: Client): RedisSession {
  const session = new RedisSession(serverOf(client));
  session.closings = sessions.get(client)?.closings ?? session.closings;
  sessions.set(client, session);
  return session;
}

/** Shows `before` each command that is handed to `sendCommand`, if commands are as we know them. */
function watchCommands<Self extends Relay>(
  prototype: Self,
  has: Check,
  before: (self: Self, command: Command) => void,
): void {
  let isKnown = false;
  watchMethod(prototype, 'sendCommand', (self, [command]) => {
    isKnown ||= has(command, ['name', 'args', 'promise', 'resolve', 'reject']);
    if (isKnown) before(self, command as Command);
  });
}

function patchClient(prototype: Client, has: Check): void {
  notePatched('ioredis', '@opentelemetry/instrumentation-ioredis');
  bindPushedEvents(prototype, PUSHED);
  // Version 5 ends its set-up right after it calls itself ready, and tells the app a tick later.
  const finishing = new WeakSet<Client>();
  watchMethod(prototype, 'setStatus', (client, [status]) => {
    if (status === 'connect') beginSession(client);
    if (status !== 'ready') return;
    finishing.add(client);
    process.nextTick(() => finishing.delete(client));
  });
  watchMethod(prototype, 'disconnect', (client, [reconnects]) => {
    const session = sessions.get(client);
    if (session !== undefined && !reconnects) session.closings.count++;
  });
  watchCommands(prototype, has, (client, command) => {
    const isSettingUp = command[SEEN] === undefined && (client.status === 'connect' || finishing.has(client));
    const call = follow(command);
    if (isSettingUp && HANDSHAKE.test(command.name)) call.leaveOut();
    call.startClock();
    call.handTo(sessions.get(client) ?? beginSession(client));
    call.hasOtherSpan = isInstrumented(client.sendCommand);
  });
}

/** A cluster passes a command on later, together with those of other requests. */
function patchCluster(prototype: Relay & EventEmitter, has: Check): void {
  watchCommands(prototype, has, (_, command) => follow(command).startClock());
  bindPushedEvents(prototype, PUSHED);
}

/** A pipeline only collects its commands, each for its own request, until `exec()` hands them to a client or a cluster. */
function patchPipeline(prototype: Relay, has: Check): void {
  watchCommands(prototype, has, (_, command) => follow(command).deferClock());
}

export const ioredis: Library = {
  name: 'ioredis',
  tested: [5, 6],
  patches: [
    {
      files: ['built/Redis.js', 'built/redis/index.js'],
      target: 'default.prototype',
      needs: ['sendCommand', 'setStatus'],
      lost: 'its calls are not timed',
      apply: patchClient,
    },
    {
      files: ['built/cluster/index.js'],
      target: 'default.prototype',
      needs: ['sendCommand'],
      lost: "a cluster's calls may land in another's request",
      apply: patchCluster,
    },
    {
      files: ['built/Pipeline.js', 'built/pipeline.js'],
      target: 'default.prototype',
      needs: ['sendCommand'],
      lost: "a pipeline's calls may land in another's request",
      apply: patchPipeline,
    },
  ],
};
