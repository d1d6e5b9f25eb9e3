import { EventEmitter } from 'node:events';
import { ServerResponse } from 'node:http';
import { type Carrier, SERVED } from './server/current-request';

// Node warns of a leak when an event has more listeners than the emitter's limit. Ours must not count towards it.

const { getMaxListeners, setMaxListeners } = EventEmitter.prototype;
const kept = new WeakSet<object>();

/** Raises the limit by the `count` listeners that we add for any one event. A limit of 0 is none. */
export function makeRoom(emitter: EventEmitter, count = 1): void {
  const limit = getMaxListeners.call(emitter);
  if (limit > 0) setMaxListeners.call(emitter, limit + count);
}

/** Makes the limit that the app reads and sets on a response of this class one for its own listeners alone. */
export function keepRoom(prototype: EventEmitter = ServerResponse.prototype): void {
  if (kept.has(prototype)) return;
  kept.add(prototype);
  const isFollowed = (response: { req?: Carrier }): boolean => response.req?.[SERVED] !== undefined;
  const methods: Pick<EventEmitter, 'getMaxListeners' | 'setMaxListeners'> &
    ThisType<ServerResponse & { req: Carrier }> = {
    getMaxListeners() {
      const limit = getMaxListeners.call(this);
      return limit > 0 && isFollowed(this) ? limit - 1 : limit;
    },
    setMaxListeners(limit) {
      setMaxListeners.call(this, limit);
      if (isFollowed(this)) makeRoom(this);
      return this;
    },
  };
  for (const [name, value] of Object.entries(methods)) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
