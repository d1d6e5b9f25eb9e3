import { EventEmitter } from 'node:events';

// Node warns of a leak when an event has more listeners than the emitter's limit. Ours must not count towards it.

const { getMaxListeners, setMaxListeners } = EventEmitter.prototype;

/** Raises the limit by the `count` listeners that we add for any one event. A limit of 0 is none. */
export function makeRoom(emitter: EventEmitter, count = 1): void {
  const limit = getMaxListeners.call(emitter);
  if (limit > 0) setMaxListeners.call(emitter, limit + count);
}
