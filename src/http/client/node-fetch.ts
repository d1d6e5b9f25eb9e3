import { ClientRequest } from 'node:http';
import { nextTick } from '../../core/time/real-time';
import { type Failure, ofAbort, TIMED_OUT } from './failure';

// node-fetch 2 ends its request with a bare `abort()`, whatever the cause. It reads the `signal` of its own Request just
// before it makes Node's, which is how the two are paired.

/** The options by which node-fetch gives up. */
interface Limits {
  readonly url: string;
  readonly timeout: unknown;
  readonly signal: AbortSignal | null | undefined;
}

let latest: Limits | undefined;
const limitsOf = new WeakMap<ClientRequest, Limits>();
let isPairing = false;

/** Node 20 does not announce a request as it is made, but its constructor sets the headers. */
function pairRequests(): void {
  isPairing = true;
  const { setHeader } = ClientRequest.prototype;
  function value(this: ClientRequest, ...args: Parameters<typeof setHeader>): unknown {
    if (latest?.url.includes(this.path)) limitsOf.set(this, latest);
    latest = undefined;
    return setHeader.apply(this, args);
  }
  Object.defineProperty(ClientRequest.prototype, 'setHeader', { value, writable: true, configurable: true });
}

export function patchNodeFetch({ Request }: { Request?: { prototype: object } }): void {
  const read = Request && Object.getOwnPropertyDescriptor(Request.prototype, 'signal')?.get;
  if (!Request || !read) return;
  if (!isPairing) pairRequests();
  Object.defineProperty(Request.prototype, 'signal', {
    get(this: Limits): unknown {
      const signal = read.call(this);
      if (latest === undefined) nextTick(() => (latest = undefined));
      latest = { url: this.url, timeout: this.timeout, signal };
      return signal;
    },
  });
}

/** Why a request was aborted. Before the head has come, node-fetch does so only for a signal or its timeout. */
export function abortCause(request: ClientRequest & { res?: unknown }): Failure {
  const { signal, timeout } = limitsOf.get(request) ?? {};
  if (signal?.aborted) return ofAbort(signal.reason);
  return timeout && !request.res ? TIMED_OUT : 'cancelled';
}
