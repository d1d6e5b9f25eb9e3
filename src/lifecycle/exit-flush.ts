import { isMainThread } from 'node:worker_threads';
import { withDeadline } from '../core/deadline';

export const EXIT_SIGNALS = ['SIGTERM', 'SIGINT'] as const;
const FLUSH_TIMEOUT_MS = 5000;
/** A process that is still alive this long after a flush has found more to do, and is flushed again. */
const REARM_MS = 1000;

const flushes = new Set<() => Promise<void>>();
let flushed = false;

function flushAll(): Promise<unknown> {
  const all = Promise.allSettled(Array.from(flushes, async (flush) => flush()));
  return withDeadline(all, FLUSH_TIMEOUT_MS, () => {}, { keepAlive: true });
}

async function onBeforeExit(): Promise<void> {
  if (flushed) return;
  flushed = true;
  await flushAll();
  setTimeout(() => {
    flushed = false;
  }, REARM_MS).unref();
}

async function onSignal(signal: NodeJS.Signals): Promise<void> {
  // We step aside first: some libraries end the process only when they find no other listener.
  process.off(signal, onSignal);
  const appHandlesIt = process.listenerCount(signal) > 0;
  await flushAll();
  if (!appHandlesIt) process.kill(process.pid, signal);
  else if (flushes.size > 0 && !process.listeners(signal).includes(onSignal)) process.prependListener(signal, onSignal);
}

/**
 * Calls `flush` when the event loop empties and on SIGTERM or SIGINT, and waits for it at most 5 s. The process then
 * ends as it would have. Returns the function that removes it; with none left, we listen for nothing.
 */
export function flushBeforeExit(flush: () => Promise<void>): () => void {
  if (flushes.size === 0) {
    process.on('beforeExit', onBeforeExit);
    if (isMainThread) for (const signal of EXIT_SIGNALS) process.prependListener(signal, onSignal);
  }
  flushes.add(flush);
  return () => {
    if (!flushes.delete(flush) || flushes.size > 0) return;
    process.off('beforeExit', onBeforeExit);
    for (const signal of EXIT_SIGNALS) process.off(signal, onSignal);
  };
}
