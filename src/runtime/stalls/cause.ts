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

/** Under a half, which is what one rival for the core, or a limit of half a CPU, comes to. */
const STARVED_SHARE = 0.4;

/** Code is to blame unless the gap, with a CPU to hand, would have been no stall. `continued` says that a SIGCONT came. */
export function causeOf({ busyMs, idleMs, ranMs, waitedMs }: Gap, continued: boolean, threshold: number): Cause {
  if (continued) return { kind: ranMs > threshold ? 'code' : 'suspended', cpuWaitMs: Math.max(0, busyMs - ranMs) };
  // The loop sleeps until the next sample at most. Any more idle time was spent waiting to be woken.
  const waitedIdleMs = Math.max(0, idleMs - SAMPLE_INTERVAL_MS);
  const cpuWaitMs = Math.max(0, Math.min(waitedMs - waitedIdleMs, busyMs - ranMs));
  const starved = busyMs - cpuWaitMs <= threshold && cpuWaitMs >= STARVED_SHARE * busyMs;
  return { kind: starved ? 'starved' : 'code', cpuWaitMs };
}
