import { clearTimeout, setTimeout } from '../../core/time/real-time';

interface Observable {
  subscribe(observer: { next(value: unknown): void; error(error: unknown): void; complete(): void }): {
    unsubscribe(): void;
  };
}

/** How long an observable may stay open after its first value. It fits within a probe's wait. */
const OPEN_FOR_MS = 250;

/** By the interop key, since a Redis client has a `subscribe` too. RxJS picks its key when it is loaded. */
function observableOf(value: unknown): Observable | undefined {
  const keys = [(Symbol as { observable?: symbol }).observable, '@@observable'];
  const open = keys.map((key) => key && (value as Record<PropertyKey, unknown> | undefined)?.[key]).find(Boolean);
  return typeof open === 'function' ? open.call(value) : undefined;
}

/**
 * What a check's result comes to: the result itself, or an observable's last value. One that stays open, as a
 * BehaviorSubject does, gives its latest. Rejects when it errors, ends with no value, or `signal` aborts.
 */
export async function finalValue(result: unknown, signal: AbortSignal): Promise<unknown> {
  const observable = observableOf(result);
  if (!observable) return result;
  signal.throwIfAborted();
  let subscription: { unsubscribe(): void } | undefined;
  let timer: NodeJS.Timeout | undefined;
  let latest: unknown;
  try {
    return await new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      subscription = observable.subscribe({
        next(value) {
          latest = value;
          timer ??= setTimeout(() => resolve(latest), OPEN_FOR_MS).unref();
        },
        error: reject,
        complete: () => (timer ? resolve(latest) : reject(new Error('the observable ended without a value'))),
      });
    });
  } finally {
    clearTimeout(timer);
    subscription?.unsubscribe();
  }
}
