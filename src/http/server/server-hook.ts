import { wrap } from '../../patching/wrap';
import { type Carrier, SERVED } from './current-request';
import type { ServedRequest } from './served-request';

// A patch on the prototypes of Node's servers. It stays for good, since others may wrap it in turn.

/** Takes a request on its way to the app, to which `deliver` hands it. */
type Dispatch = (served: ServedRequest, event: string, deliver: () => boolean) => boolean;
type Emit = (this: object, ...args: unknown[]) => boolean;
/** Sees every event of a server first, to begin the requests that no channel announces. */
type Announcer = (server: object, args: unknown[]) => void;

const hooked = new WeakSet<object>();

/** On the prototype, and so inside the gates that answer probes. */
export function hookServer(server: object, dispatch: Dispatch, announce?: Announcer): void {
  const prototype: { emit: Emit } = Object.getPrototypeOf(server);
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  wrap(
    prototype,
    'emit',
    (wrapped) =>
      function (this: object, ...args: unknown[]): boolean {
        const { original } = wrapped;
        const event = args[0];
        announce?.(this, args);
        if (event === 'request' || event === 'checkContinue' || event === 'checkExpectation' || event === 'stream') {
          const served = (args[1] as Carrier | undefined)?.[SERVED];
          if (served?.dispatched === false) return dispatch(served, event, () => original.apply(this, args));
        }
        return original.apply(this, args);
      },
  );
}
