import { EventEmitter } from 'node:events';
import { ServerResponse } from 'node:http';
import { makeRoom } from '../listener-room';
import { type Carrier, SERVED } from './current-request';
import type { ServedRequest } from './served-request';

// Patches on the prototypes of Node's servers and responses. They stay for good, since others may wrap them in turn.

/** Takes a request on its way to the app, to which `deliver` hands it. */
type Dispatch = (served: ServedRequest, event: string, deliver: () => boolean) => boolean;
type Emit = (this: object, ...args: unknown[]) => boolean;
/** Sees every event of a server first, to begin the requests that no channel announces. */
type Announcer = (server: object, args: unknown[]) => void;

const hooked = new WeakSet<object>();
const kept = new WeakSet<object>();
const { getMaxListeners, setMaxListeners } = EventEmitter.prototype;

/** On the prototype, and so inside the gates that answer probes. */
export function hookServer(server: object, dispatch: Dispatch, announce?: Announcer): void {
  const prototype: { emit: Emit } = Object.getPrototypeOf(server);
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const ownEmit = Object.hasOwn(prototype, 'emit') ? prototype.emit : undefined;
  const parent: { emit: Emit } = Object.getPrototypeOf(prototype);
  function emit(this: object, ...args: unknown[]): boolean {
    const original = ownEmit ?? parent.emit;
    const event = args[0];
    announce?.(this, args);
    if (event === 'request' || event === 'checkContinue' || event === 'checkExpectation') {
      const served = (args[1] as Carrier | undefined)?.[SERVED];
      if (served?.dispatched === false) return dispatch(served, event, () => original.apply(this, args));
    }
    return original.apply(this, args);
  }
  Object.defineProperty(prototype, 'emit', { value: emit, writable: true, configurable: true });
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
