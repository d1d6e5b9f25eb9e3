import { ClientRequest } from 'node:http';
import { nextTick } from '../../core/time/real-time';
import type { Library } from '../../patching/library';
import { wrap, wrapGetter } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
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

function pair(request: ClientRequest): void {
  if (latest?.url.includes(request.path)) limitsOf.set(request, latest);
  latest = undefined;
}

function noteLimits(signal: unknown, _noted: unknown, { url, timeout }: Limits): undefined {
  if (latest === undefined) nextTick(() => (latest = undefined));
  latest = { url, timeout, signal: signal as Limits['signal'] };
}

function patchRequests(prototype: Limits): void {
  // Node 20 does not announce a request as it is made, but its constructor sets the headers.
  if (!isPairing) wrap(ClientRequest.prototype, 'setHeader', observing('http.client', { before: pair }));
  isPairing = true;
  wrapGetter(prototype, 'signal', observing('http.client', { after: noteLimits }));
}

export const nodeFetch: Library = {
  name: 'node-fetch',
  tested: [2],
  patches: [
    {
      files: ['lib/index.js'],
      target: 'Request.prototype',
      needs: ['signal', 'url'],
      lost: 'its timeouts count as cancelled calls',
      majors: { from: 2, to: 2 },
      apply: patchRequests,
    },
  ],
};

/** Why a request was aborted. Before the head has come, node-fetch does so only for a signal or its timeout. */
export function abortCause(request: ClientRequest & { res?: unknown }): Failure {
  const { signal, timeout } = limitsOf.get(request) ?? {};
  if (signal?.aborted) return ofAbort(signal.reason);
  return timeout && !request.res ? TIMED_OUT : 'cancelled';
}
