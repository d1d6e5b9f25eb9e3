import { EventEmitter } from 'node:events';
import { intercept } from './patching';
import { type Client, connecting, meet, patchClient, patchQueue, type Queue } from './redis';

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
  let prototype: Client = client;
  while (!Object.hasOwn(prototype, 'isPubSubActive')) prototype = Object.getPrototypeOf(prototype);
  patchClient(prototype);
  patchQueue(Object.getPrototypeOf(client._getQueue()));
  meet(client);
  connectEnded({ clientId: client._clientId });
}

function watchEmitters(): () => void {
  const { prototype } = EventEmitter;
  const { emit } = prototype;
  let isWatching = true;
  intercept(prototype, 'emit', (emitter) => {
    if (isWatching && '_getQueue' in emitter && wanted.has((emitter as unknown as BundledClient)._clientId)) {
      adopt(emitter as unknown as BundledClient);
    }
  });
  const ours = prototype.emit;
  return () => {
    isWatching = false;
    if (prototype.emit === ours) prototype.emit = emit;
  };
}

export function connectBegan({ clientId }: Attempt): void {
  if (connecting.isPatched) return;
  wanted.add(clientId);
  restoreEmit ??= watchEmitters();
}

export function connectEnded({ clientId }: Attempt): void {
  if (wanted.delete(clientId) && wanted.size === 0) stopLooking();
}

export function stopLooking(): void {
  wanted.clear();
  restoreEmit?.();
  restoreEmit = undefined;
}
