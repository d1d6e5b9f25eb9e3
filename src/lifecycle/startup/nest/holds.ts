import { promiseHooks } from 'node:v8';
import { sinceStart } from '../../../core/time/process-time';

/** For how long one provider has held the event loop, in its first call and after each `await`. */
export interface Holder {
  heldMs: number;
}

const owners = new WeakMap<Promise<unknown>, Holder>();
let current: Holder | undefined;
let sinceMs = 0;
let totalMs = 0;
let watched = 0;
let stopHooks: (() => void) | undefined;

function switchTo(holder: Holder | undefined): void {
  if (!current && !holder) return;
  const nowMs = sinceStart();
  if (current) {
    current.heldMs += nowMs - sinceMs;
    totalMs += nowMs - sinceMs;
  }
  [current, sinceMs] = [holder, nowMs];
}

function startHooks(): (() => void) | undefined {
  try {
    return promiseHooks.createHook({
      init: (promise) => void (current && owners.set(promise, current)),
      before: (promise) => switchTo(owners.get(promise)),
      after: () => switchTo(undefined),
    }) as () => void;
  } catch {
    // Bun and Deno have none, so only first calls are counted there.
    return undefined;
  }
}

/** Runs `call`, and charges it and its continuations to `holder` until `release()`. */
export function hold<T>(holder: Holder, call: () => T): T {
  if (watched++ === 0) stopHooks = startHooks();
  const outer = current;
  switchTo(holder);
  try {
    return call();
  } finally {
    switchTo(outer);
  }
}

/** Once for each `hold()`. The hooks tax every promise, so they run only while a provider is at work. */
export function release(): void {
  if (--watched > 0) return;
  stopHooks?.();
  switchTo(undefined);
}

export function heldByOthers(holder: Holder): number {
  switchTo(current);
  return totalMs - holder.heldMs;
}
