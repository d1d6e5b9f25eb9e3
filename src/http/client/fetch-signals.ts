import { setImmediate } from '../../core/time/real-time';
import type { Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { around } from '../../patching/wrappers';

// undici announces an abort only once the request has a connection, and `fetch` has dropped the reason by then. So the
// signal is taken from the arguments of `fetch()`, which makes its request before it returns, unless a pool is full.

let ofCurrentFetch: AbortSignal | undefined;
/** By the URL that a redirect has just led to. */
const ofRedirects = new Map<string, AbortSignal>();
/** Calls that wait in a pool, oldest first. Bounded, since one that fails before it has a request stays. */
const queued: { url: string; signal: AbortSignal }[] = [];
const MAX_QUEUED = 256;

/** Gives the promise for the app. If it is fulfilled with no request, as by a cache, no later call may get the signal. */
function enqueue([input]: unknown[], signal: AbortSignal, answer: unknown): unknown {
  const given = String((input as Request | null)?.url ?? input);
  const isPlain = answer instanceof Promise && answer.constructor === Promise && Object.keys(answer).length === 0;
  if (signal.aborted || !isPlain || !/^https?:/i.test(given) || !URL.canParse(given)) return answer;
  const { origin, pathname, search } = new URL(given);
  const call = { url: origin + pathname + search, signal };
  if (queued.push(call) > MAX_QUEUED) queued.shift();
  return answer.then((response) => {
    if (queued.includes(call)) queued.splice(queued.indexOf(call), 1);
    return response;
  });
}

function signalIn([input, init]: unknown[]): AbortSignal | undefined {
  const given = (init as RequestInit | undefined)?.signal;
  const signal = given === undefined && typeof input === 'object' ? (input as Request | null)?.signal : given;
  return signal instanceof AbortSignal ? signal : undefined;
}

const notingSignal = around('http.client', (fetch, args) => {
  const signal = signalIn(args);
  // With no signal, or inside another of our wrappers, as when undici's `fetch` is made the global one.
  if (signal === ofCurrentFetch) return fetch(...args);
  const outer = ofCurrentFetch;
  ofCurrentFetch = signal;
  try {
    const answer = fetch(...args);
    return ofCurrentFetch === undefined ? answer : enqueue(args, ofCurrentFetch, answer);
  } finally {
    ofCurrentFetch = outer;
  }
});

/** Has `signalOfFetch` know the calls of `owner.fetch`, until the returned function is called. */
export const watchFetchSignals = (owner: { fetch?: unknown }): (() => void) => wrap(owner, 'fetch', notingSignal);

export const undici: Library = {
  name: 'undici',
  tested: [],
  patches: [
    {
      files: ['index.js'],
      needs: ['fetch'],
      lost: 'a fetch that times out while it connects counts as cancelled',
      majors: { from: 5 },
      apply: watchFetchSignals,
    },
  ],
};

/** For a request of undici's, as it is made. */
export function signalOfFetch({ origin, path }: { origin: string | URL; path: string }): AbortSignal | undefined {
  const current = ofCurrentFetch;
  ofCurrentFetch = undefined;
  if (current !== undefined || ofRedirects.size + queued.length === 0) return current;
  const url = `${origin}${path}`;
  const redirected = ofRedirects.get(url);
  if (ofRedirects.delete(url)) return redirected;
  const at = queued.findIndex((call) => call.url === url);
  return at < 0 ? undefined : queued.splice(at, 1)[0]?.signal;
}

/** `fetch` follows a redirect within this turn of the event loop, if at all. `headers` are names and values in turn. */
export function noteRedirect(from: string, headers: readonly unknown[], signal: AbortSignal): void {
  const at = headers.findIndex((name, index) => index % 2 === 0 && String(name).toLowerCase() === 'location');
  if (at < 0 || !URL.canParse(String(headers[at + 1]), from)) return;
  const { origin, pathname, search } = new URL(String(headers[at + 1]), from);
  if (ofRedirects.size === 0) setImmediate(() => ofRedirects.clear());
  ofRedirects.set(origin + pathname + search, signal);
}

const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function tellWaiting(this: AbortSignal): void {
  for (const listener of waiting.get(this) ?? []) listener();
}

/** Until the returned function is called. Many calls may share a signal, which gets one listener for them all. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = waiting.get(signal) ?? new Set();
  waiting.set(signal, listeners.add(listener));
  if (listeners.size === 1) signal.addEventListener('abort', tellWaiting);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) signal.removeEventListener('abort', tellWaiting);
  };
}
