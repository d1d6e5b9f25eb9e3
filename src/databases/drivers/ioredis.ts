import type { AnyFunction } from '../../measured/wrap-call';
import { Call, isObserved } from '../call';
import type { Server } from '../call-labels';
import { RedisStatement } from '../statements/redis';
import { notePatched } from '../watch';
import { intercept, isInstrumented } from './patching';
import { type RedisAddress, redisServer, UNKNOWN_REDIS } from './servers';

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
  [CALL]?: Call | undefined;
}

interface Client {
  status: string;
  options: RedisAddress & { db?: number; sentinels?: unknown };
  condition?: { select: number } | null;
  stream?: { remoteAddress?: string; remotePort?: number };
  sendCommand: AnyFunction;
  setStatus: AnyFunction;
}

const HANDSHAKE = /^(?:auth|client|hello|info|readonly|select)$/;

/** Wraps how the command is settled, and so leaves its promise as it is. */
function follow(command: Command): void {
  if (command[SEEN] === command.promise) return;
  command[SEEN] = command.promise;
  command[CALL] = undefined;
  if (!isObserved()) return;
  const { name, args, resolve, reject } = command;
  const call = new Call(UNKNOWN_REDIS, new RedisStatement(name, args[0], args.length), false);
  command[CALL] = call;
  // V8 puts a function literal that is assigned straight to a property in the old generation, where it would keep the
  // command and its reply alive until a full collection.
  function succeed(this: unknown, value: unknown): unknown {
    call.answer(value);
    return resolve.call(this, value);
  }
  function fail(this: unknown, error: unknown): unknown {
    call.end(true, error);
    return reject.call(this, error);
  }
  command.resolve = succeed;
  command.reject = fail;
}

function serverOf({ options, condition, stream }: Client): Server {
  // With sentinels, the options do not name the server.
  const address = options.sentinels ? stream?.remoteAddress : undefined;
  return redisServer(address ? { host: address, port: stream?.remotePort } : options, condition?.select ?? options.db);
}

export function patchClient(prototype: Client): void {
  notePatched('ioredis');
  // Version 5 ends its set-up right after it calls itself ready, and tells the app a tick later.
  const finishing = new WeakSet<Client>();
  intercept(prototype, 'setStatus', (client, [status]) => {
    if (status !== 'ready') return;
    finishing.add(client);
    process.nextTick(() => finishing.delete(client));
  });
  intercept(prototype, 'sendCommand', (client, args) => {
    const command = args[0] as Command;
    const isSettingUp = client.status === 'connect' || (finishing.has(client) && command[SEEN] === undefined);
    if (isSettingUp && HANDSHAKE.test(command.name)) return;
    follow(command);
    const call = command[CALL];
    if (call === undefined) return;
    call.server = serverOf(client);
    call.hasOtherSpan = isInstrumented(client.sendCommand);
  });
}

/** A cluster and an automatic pipeline pass a command on later, together with those of other requests. */
export function patchRelay(prototype: { sendCommand: AnyFunction }): void {
  intercept(prototype, 'sendCommand', (_, args) => follow(args[0] as Command));
}
