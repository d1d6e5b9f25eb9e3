import { EventEmitter } from 'node:events';
import { patchMet } from '../../patching/copies';
import { watchMethod } from './driver-method';
import { type Client, clientPatch, connecting, meet, type Queue, queuePatch, redis } from './redis';

// A copy of node-redis in a bundle never passes Node's loader. Its `connect` channel says that a client is connecting,
// but not which. That client soon emits `connect` or `error`, so until then we look at who emits, and patch its classes.

type BundledClient = Client & { _clientId: unknown; _getQueue(): Queue };

/** What the channel publishes. */
interface Attempt {
  clientId: unknown;
}

/** The ids of the clients that are looked for. */
const wanted = new Set<unknown>();
let restoreEmit: (() => void) | undefined;

function adopt(client: BundledClient): void {
  // First, so that a client which is not as we know it ends the search too.
  connectEnded({ clientId: client._clientId });
  let prototype: Client | null = client;
  while (prototype !== null && !Object.hasOwn(prototype, 'isPubSubActive'))
    prototype = Object.getPrototypeOf(prototype);
  patchMet(redis, clientPatch, prototype);
  patchMet(redis, queuePatch, Object.getPrototypeOf(client._getQueue()));
  meet(client);
}

function beforeEmit(emitter: EventEmitter): void {
  const client = emitter as unknown as BundledClient;
  if ('_getQueue' in Object(client) && wanted.has(client._clientId)) adopt(client);
}

export function connectBegan({ clientId }: Attempt): void {
  if (connecting.isPatched) return;
  wanted.add(clientId);
  restoreEmit ??= watchMethod(EventEmitter.prototype, 'emit', beforeEmit);
}

export function connectEnded({ clientId }: Attempt): void {
  if (wanted.delete(clientId) && wanted.size === 0) stopLooking();
}

export function stopLooking(): void {
  wanted.clear();
  restoreEmit?.();
  restoreEmit = undefined;
}
