import { constants } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { countDropped } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { setTimeout } from '../../core/time/real-time';
import { wrap } from '../../patching/wrap';
import { around } from '../../patching/wrappers';
import { divertExit, frameworkOf } from './framework-listeners';
import { appListeners, areSignalsTaken, EXIT_SIGNALS, type ExitSignal, stepAside, watchSignals } from './signals';

const FLUSH_TIMEOUT_MS = 5000;
/** A process that is still alive this long after a flush has found more to do, and is flushed again. */
const REARM_MS = 1000;

/** Each with what it saves. */
const flushes = new Map<() => Promise<void>, string>();
let flushed = false;
/** All flushes on an empty event loop share the timeout, since what one leaves running can bring about the next. */
let leftMs = FLUSH_TIMEOUT_MS;
let stopWatching: (() => void) | undefined;

/** Sends what is waiting to be sent, and leaves everything running. Never rejects. */
export function flushAll(timeout = FLUSH_TIMEOUT_MS): Promise<unknown> {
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

/** The process's own, while ours stands in for it. */
let realKill: typeof process.kill | undefined;
/** The flush at the signal that the app's listeners have got. */
let flushing: Promise<unknown> | undefined;

/** Gives `signal` its usual effect once all is flushed. Another signal meanwhile has that effect at once. */
async function dieAfterFlush(signal: ExitSignal): Promise<void> {
  const comeBack = stepAside(signal);
  await Promise.all([flushing, flushAll()]);
  (realKill ?? process.kill).call(process, process.pid, signal);
  // The signal has not ended the process: it is a container's first, or has got a listener.
  setTimeout(comeBack, REARM_MS).unref();
}

/** A listener that is done, as signal-exit's or NestJS's, removes itself and sends the signal again. That waits for us. */
function flushWhenPassedOn(): void {
  if (realKill) return;
  realKill = process.kill;
  const putOff = around('signal', (kill, [pid, sent]) => {
    const signal = EXIT_SIGNALS.find((name) => name === (sent ?? 'SIGTERM') || constants.signals[name] === sent);
    const isLast = signal && pid === process.pid && appListeners(signal).length === 0;
    if (!isLast || flushes.size === 0 || areSignalsTaken()) return kill(pid, sent);
    void dieAfterFlush(signal);
    return true;
  });
  wrap(process, 'kill', putOff);
}

async function onSignal(signal: ExitSignal, isReal: boolean): Promise<unknown> {
  if (!isReal || areSignalsTaken()) return flushAll();
  const listeners = appListeners(signal);
  if (listeners.length === 0) return dieAfterFlush(signal);
  // Some libraries end the process only when they find no other listener.
  const comeBack = stepAside(signal);
  flushWhenPassedOn();
  flushing = flushAll();
  // A framework's server exits as soon as its requests have ended, whose telemetry is then still to be sent.
  const codes = listeners.flatMap((listener) => frameworkOf(listener)?.exitCodes() ?? []);
  divertExit(codes, async (code) => {
    await Promise.all([flushing, flushAll()]);
    process.exit(code);
  });
  return flushing.then(comeBack);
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
    if (isMainThread) stopWatching = watchSignals({ hear: onSignal });
  }
  flushes.set(flush, what);
  return () => {
    if (!flushes.delete(flush) || flushes.size > 0) return;
    process.off('beforeExit', onBeforeExit);
    stopWatching?.();
  };
}
