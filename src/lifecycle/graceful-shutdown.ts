import { setTimeout as sleep } from 'node:timers/promises';
import { settings } from '../config/settings';
import { withDeadline } from '../core/deadline';
import { reportFault } from '../core/faults';
import { log } from '../core/log';
import { updateAvailability } from '../health/availability';
import { stopRunning } from '../instance';
import { drainServers, endKeepAlive, trackSessions } from './drain';
import { EXIT_SIGNALS } from './exit-flush';
import { runShutdownHooks } from './shutdown-hooks';

// Shares of the timeout by which draining and the hooks must be over, so that a stuck step leaves time for the next.
const DRAINED_BY = 0.8;
const HOOKS_DONE_BY = 0.92;

let begun = false;

/** Ends the process: with its own exit code after an orderly shutdown, with 1 when the time ran out. */
export async function shutDown(reason: string): Promise<void> {
  if (begun) return;
  begun = true;
  const { delay, timeout } = settings().shutdown;
  const startMs = performance.now();
  const until = (share: number): number => Math.max(0, startMs + share * timeout - performance.now());
  const giveUp = (what: string): void => {
    log.error(`shutdown: ${what} did not end in time`);
    process.exitCode = 1;
  };
  setTimeout(() => {
    giveUp('flushing');
    process.exit();
  }, timeout);

  try {
    log.info(`shutdown: ${reason}; draining in ${delay} ms`);
    updateAvailability({ closing: true });
    endKeepAlive();
    await sleep(Math.min(delay, until(DRAINED_BY / 2)));
    await drainServers(until(DRAINED_BY));
    await withDeadline(runShutdownHooks(), until(HOOKS_DONE_BY), () => giveUp('an onShutdown hook'));
    await stopRunning();
  } catch (error) {
    reportFault('shutdown', error);
    process.exitCode = 1;
  }
  process.exit();
}

/** Returns the function that gives the signals back. */
export function shutDownOnSignals(): () => void {
  const stopTracking = trackSessions();
  for (const signal of EXIT_SIGNALS) process.on(signal, shutDown);
  return () => {
    stopTracking();
    // A repeated signal, as npm and terminals send, must not cut a shutdown short.
    if (!begun) for (const signal of EXIT_SIGNALS) process.off(signal, shutDown);
  };
}
