import { type Carrier, SERVED } from './current-request';
import type { ServedRequest } from './served-request';

/** Runs around the app's handling of a request. It calls `next` at most once, now or later. */
export type Stage = (served: ServedRequest, next: () => boolean, event: string) => boolean;

/** Outermost first. Each is present only while it has work to do. */
export const stages: { context: Stage | undefined; interceptors: Stage | undefined } = {
  context: undefined,
  interceptors: undefined,
};

type Emit = (this: object, ...args: unknown[]) => boolean;
/** Sees every event of a server first, to begin the requests that no channel announces. */
type Announcer = (server: object, args: unknown[]) => void;

const hooked = new WeakSet<object>();

function dispatch(served: ServedRequest, event: string, deliver: () => boolean): boolean {
  const { context, interceptors } = stages;
  served.dispatched = true;
  const next = interceptors === undefined ? deliver : () => interceptors(served, deliver, event);
  return context === undefined ? next() : context(served, next, event);
}

/** On the prototype, and so inside the gates that answer probes. It stays for good, since others may wrap it in turn. */
export function hookServer(server: object, announce?: Announcer): void {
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
