import { reportFault } from '../core/faults';
import { HookList } from '../core/lists/hook-list';
import { sinceStart } from '../core/time/process-time';
import { clearInterval, setInterval } from '../core/time/real-time';
import { isTestOver } from './test-run';

// Node's own histogram will not do: it includes the time between its samples, does not tell when a delay was, and
// misses one that begins just after a reset.

export const SAMPLE_INTERVAL_MS = 20;

/** `nowMs` is `sinceStart()`. */
export type DelayListener = (delayMs: number, nowMs: number) => void;

const listeners = new HookList<DelayListener>();
let timer: NodeJS.Timeout | undefined;
let lastMs = 0;

/** How late the next sample is already: the delay that the running turn of the loop has caused so far. */
export function pendingDelay(nowMs: number): number {
  return timer ? Math.max(0, nowMs - lastMs - SAMPLE_INTERVAL_MS) : 0;
}

function sample(): void {
  if (isTestOver()) return void clearInterval(timer);
  const nowMs = sinceStart();
  const delayMs = pendingDelay(nowMs);
  lastMs = nowMs;
  for (const listener of listeners.all) {
    try {
      listener(delayMs, nowMs);
    } catch (error) {
      reportFault('runtime.delay', error);
    }
  }
}

/** Tells how late each run of one shared timer is, which runs only while somebody listens. Returns the remover. */
export function onLoopDelay(listener: DelayListener): () => void {
  const remove = listeners.add(listener);
  if (!timer) {
    lastMs = sinceStart();
    timer = setInterval(sample, SAMPLE_INTERVAL_MS).unref();
  }
  return () => {
    remove();
    if (listeners.all.length > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
