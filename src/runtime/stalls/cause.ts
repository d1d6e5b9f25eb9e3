import { SAMPLE_INTERVAL_MS } from '../loop-delay';

/** How the main thread spent the time since the loop was last seen to turn, in milliseconds. */
export interface Gap {
  /** Outside the loop's wait for events. */
  readonly busyMs: number;
  readonly idleMs: number;
  readonly ranMs: number;
  /** For a CPU, whether busy or idle. 0 where the system does not tell. */
  readonly waitedMs: number;
}

export interface Cause {
  readonly kind: 'code' | 'starved' | 'suspended';
  /** The part of `busyMs` in which the thread could have run, and was not let. */
  readonly cpuWaitMs: number;
}

/** Code that needs less than this share of the threshold is short work, whatever a wait stretches it to. */
const SHORT_WORK_SHARE = 0.6;
/** Over two thirds, which is what a thread waits on a machine that is merely busy, with two rivals for its core. */
const STARVED_SHARE = 0.7;

/**
 * Code is to blame if its own time passes the threshold, or comes near it in a gap that was not mostly waiting.
 * `continued` says that a SIGCONT came.
 */
export function causeOf({ busyMs, idleMs, ranMs, waitedMs }: Gap, continued: boolean, threshold: number): Cause {
  if (continued) return { kind: ranMs > threshold ? 'code' : 'suspended', cpuWaitMs: Math.max(0, busyMs - ranMs) };
  // The sampling timer wakes an idle loop within one interval, so idle time beyond that was a wait for a CPU while idle.
  const waitedIdleMs = Math.max(0, idleMs - SAMPLE_INTERVAL_MS);
  const cpuWaitMs = Math.max(0, Math.min(waitedMs - waitedIdleMs, busyMs - ranMs));
  const ownMs = busyMs - cpuWaitMs;
  const mostlyWaited = cpuWaitMs >= STARVED_SHARE * busyMs;
  const starved = cpuWaitMs > 0 && ownMs <= (mostlyWaited ? threshold : SHORT_WORK_SHARE * threshold);
  return { kind: starved ? 'starved' : 'code', cpuWaitMs };
}
