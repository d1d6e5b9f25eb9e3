import { isMainThread } from 'node:worker_threads';
import { countDropped } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { setTimeout } from '../../core/time/real-time';
import { divertExit, frameworkOf } from './framework-listeners';

export const EXIT_SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/** An event that the app emits itself ends no process. Only a real signal comes with its number, or on Deno its name. */
export const isRealSignal = (signal?: string, number?: number): boolean =>
  (process.versions.deno ? signal : number) !== undefined;

const FLUSH_TIMEOUT_MS = 5000;
/** A process that is still alive this long after a flush has found more to do, and is flushed again. */
const REARM_MS = 1000;

/** Each with what it saves. */
const flushes = new Map<() => Promise<void>, string>();
let flushed = false;
/** All flushes on an empty event loop share the timeout, since what one leaves running can bring about the next. */
let leftMs = FLUSH_TIMEOUT_MS;

function flushAll(timeout: number): Promise<unknown> {
  const pending = new Map(flushes);
  const runs = Array.from(flushes.keys(), async (flush) => {
    try {
      await flush();
    } finally {
      pending.delete(flush);
    }
  });
  const giveUp = (): void => {
    countDropped('exit_flushes', pending.size);
    const what = [...new Set(pending.values())].join(', ');
    log.warn(`the flush at exit did not end within ${FLUSH_TIMEOUT_MS} ms, and is given up: ${what}`);
  };
  return withDeadline(Promise.allSettled(runs), timeout, giveUp, { keepAlive: true });
}

async function onBeforeExit(): Promise<void> {
  if (flushed) return;
  flushed = true;
  const startMs = sinceStart();
  await flushAll(leftMs);
  leftMs -= sinceStart() - startMs;
  if (leftMs < REARM_MS) return;
  setTimeout(() => {
    flushed = false;
  }, REARM_MS).unref();
}

async function onSignal(signal: NodeJS.Signals, number?: number): Promise<void> {
  if (!isRealSignal(signal, number)) return void (await flushAll(FLUSH_TIMEOUT_MS));
  // We step aside first: some libraries end the process only when they find no other listener.
  process.off(signal, onSignal);
  const appHandlesIt = process.listenerCount(signal) > 0;
  // A framework's server exits as soon as its requests have ended, whose telemetry is then still to be sent.
  const codes = process.listeners(signal).flatMap((listener) => frameworkOf(listener)?.exitCodes() ?? []);
  const flushing = flushAll(FLUSH_TIMEOUT_MS);
  divertExit(codes, async (code) => {
    await Promise.all([flushing, flushAll(FLUSH_TIMEOUT_MS)]);
    process.exit(code);
  });
  await flushing;
  if (!appHandlesIt) process.kill(process.pid, signal);
  else if (flushes.size > 0 && !process.listeners(signal).includes(onSignal)) process.prependListener(signal, onSignal);
}

/**
 * Calls `flush` when the event loop empties and on SIGTERM or SIGINT, and waits for it at most 5 s. The process then
 * ends as it would have. `what` names the loss in the log.
 * Returns the function that removes it; with none left, we listen for nothing.
 */
export function flushBeforeExit(flush: () => Promise<void>, what = 'telemetry'): () => void {
  if (flushes.size === 0) {
    flushed = false;
    leftMs = FLUSH_TIMEOUT_MS;
    process.on('beforeExit', onBeforeExit);
    if (isMainThread) for (const signal of EXIT_SIGNALS) process.prependListener(signal, onSignal);
  }
  flushes.set(flush, what);
  return () => {
    if (!flushes.delete(flush) || flushes.size > 0) return;
    process.off('beforeExit', onBeforeExit);
    for (const signal of EXIT_SIGNALS) process.off(signal, onSignal);
  };
}
