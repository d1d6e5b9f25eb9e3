import { guard } from '../../core/faults';
import { setImmediate } from '../../core/time/real-time';
import { replace } from '../runtimes/replace';

// undici announces an abort only once the request has a connection, and `fetch` has dropped the reason by then. So the
// signal is taken from the arguments of `fetch()`, which makes its request before it returns.

let ofCurrentFetch: AbortSignal | undefined;
/** By the URL that a redirect has just led to. */
const ofRedirects = new Map<string, AbortSignal>();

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
      ofCurrentFetch = outer;
    }
  });
}

/** For a request of undici's, as it is made. */
export function signalOfFetch({ origin, path }: { origin: string | URL; path: string }): AbortSignal | undefined {
  if (ofCurrentFetch !== undefined || ofRedirects.size === 0) return ofCurrentFetch;
  const url = `${origin}${path}`;
  const signal = ofRedirects.get(url);
  ofRedirects.delete(url);
  return signal;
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
