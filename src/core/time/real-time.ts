// Node's own timers, for all work of ours. A test may fake them before or after we load: were we to follow, we would
// keep a clock that has stopped, and `runAllTimers()` would never reach the end of our intervals.

import timers = require('node:timers');

import { late } from '../loading/late';

const vm = late<typeof import('node:vm')>(() => require('node:vm'));

/** What `value` stands in for, if it is from `@sinonjs/fake-timers`, as the fakes of sinon, jest and vitest are. */
export function unfaked<T>(value: T, name: string): T {
  const original = (value as { clock?: Record<string, T | undefined> }).clock?.[`_${name}`];
  return original && original !== value ? unfaked(original, name) : value;
}

/** node:test's mocks are bound methods that do not lead to the original, so it is looked for until it is back. */
function real<Holder, Name extends keyof Holder & string>(holder: Holder, name: Name): Holder[Name] {
  const find = (): ((...args: unknown[]) => unknown) => unfaked(holder[name], name) as never;
  let found = find();
  if (!found.name.startsWith('bound ')) return found as Holder[Name];
  return ((...args: unknown[]) => {
    if (found.name.startsWith('bound ')) found = find();
    return found(...args);
  }) as Holder[Name];
}

export const setTimeout: typeof timers.setTimeout = real(timers, 'setTimeout');
export const clearTimeout: typeof timers.clearTimeout = real(timers, 'clearTimeout');
export const setInterval: typeof timers.setInterval = real(timers, 'setInterval');
export const clearInterval: typeof timers.clearInterval = real(timers, 'clearInterval');
export const setImmediate: typeof timers.setImmediate = real(timers, 'setImmediate');
export const clearImmediate: typeof timers.clearImmediate = real(timers, 'clearImmediate');
export const nextTick: typeof process.nextTick = real(process, 'nextTick');
export const queueMicrotask: typeof globalThis.queueMicrotask = real(globalThis, 'queueMicrotask');

/** `Date.now()`. Dates are faked in many ways, but a new context always has the true function. */
export const dateNow: () => number = /^function now\(\) \{ \[native code]/.test(
  Function.prototype.toString.call(Date.now),
)
  ? Date.now
  : vm().runInNewContext('Date.now');

/** Resolves after `ms`, or rejects with the reason of `signal`. With `ref: false` it does not keep the process alive. */
export function sleep(ms: number, { ref = true, signal }: { ref?: boolean; signal?: AbortSignal } = {}): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve();
    }, ms);
    if (!ref) timer.unref();
    signal?.addEventListener('abort', abort, { once: true });
  });
}

/** Resolves once the event loop has turned. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Runs a synchronous step of a library, so that a timer which it starts or clears is a real one. */
export function onRealTimers<T>(run: () => T): T {
  if (!('clock' in globalThis.setInterval || 'clock' in globalThis.setTimeout)) return run();
  const ours = { setInterval, clearInterval, setTimeout, clearTimeout };
  const given = Object.fromEntries(Object.keys(ours).map((name) => [name, Reflect.get(globalThis, name)]));
  Object.assign(globalThis, ours);
  try {
    return run();
  } finally {
    Object.assign(globalThis, given);
  }
}
