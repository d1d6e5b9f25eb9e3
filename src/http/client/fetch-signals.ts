import { guard } from '../../core/faults';
import { setImmediate } from '../../core/time/real-time';
import { replace } from '../runtimes/replace';

// undici announces an abort only once the request has a connection, and `fetch` has dropped the reason by then. So the
// signal is taken from the arguments of `fetch()`, which makes its request before it returns, unless a pool is full.

let ofCurrentFetch: AbortSignal | undefined;
/** By the URL that a redirect has just led to. */
const ofRedirects = new Map<string, AbortSignal>();
/** Calls that wait in a pool, oldest first. Bounded, since one that a mock or a cache answers is never asked for. */
const queued: { url: string; signal: AbortSignal }[] = [];
const MAX_QUEUED = 256;

function noteQueued([input]: unknown[], signal: AbortSignal): void {
  const given = String((input as Request | null)?.url ?? input);
  if (signal.aborted || !URL.canParse(given)) return;
  const { origin, pathname, search } = new URL(given);
  if (queued.push({ url: origin + pathname + search, signal }) > MAX_QUEUED) queued.shift();
}

function signalIn([input, init]: unknown[]): AbortSignal | undefined {
  const given = (init as RequestInit | undefined)?.signal;
  const signal = given === undefined && typeof input === 'object' ? (input as Request | null)?.signal : given;
  return signal instanceof AbortSignal ? signal : undefined;
}

/** Has `signalOfFetch` know the calls of `owner.fetch`, until the returned function is called. */
export function watchFetchSignals(owner: { fetch?: unknown }): () => void {
  if (typeof owner.fetch !== 'function') return () => {};
  return replace(owner, 'fetch', (fetch, args) => {
    const outer = ofCurrentFetch;
    ofCurrentFetch = guard('http.client', () => signalIn(args));
    try {
      return fetch(...args);
    } finally {
      const untaken = ofCurrentFetch;
      ofCurrentFetch = outer;
      if (untaken !== undefined) guard('http.client', () => noteQueued(args, untaken));
    }
  });
}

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
