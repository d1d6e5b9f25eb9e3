/** Running totals, in milliseconds. */
export interface LoopReading {
  readonly atMs: number;
  readonly idleMs: number;
  /** The main thread on a CPU, and ready to run without one. */
  readonly ranMs: number;
  readonly waitedMs: number;
  /** All threads on a CPU. */
  readonly processMs: number;
  readonly gcMs: number;
  readonly requests: number;
}

/** How the main thread spent a stretch of time, in shares of it. */
export interface LoopTime {
  readonly ms: number;
  readonly busy: number;
  readonly ran: number;
  readonly waited: number;
  /** Busy, less the waits for a CPU, which are no code's fault. */
  readonly own: number;
  /** Likewise without those waits. */
  readonly gc: number;
  /** In cores. */
  readonly process: number;
  readonly requests: number;
}

export function timeBetween(from: LoopReading, to: LoopReading): LoopTime {
  const ms = to.atMs - from.atMs;
  const share = (name: keyof LoopReading): number => Math.max(0, to[name] - from[name]) / ms;
  const [busy, ran, waited] = [Math.max(0, 1 - share('idleMs')), share('ranMs'), share('waitedMs')];
  const own = Math.min(busy, Math.max(ran, busy - waited));
  const gc = busy > 0 ? Math.min(own, (share('gcMs') * own) / busy) : 0;
  return { ms, busy, ran, waited, own, gc, process: share('processMs'), requests: to.requests - from.requests };
}

/**
 * The time of the last `spanMs` or a little more, if `holds` is true of both its halves. So one burst is not taken for a
 * state, and a state that has ended is soon seen to have.
 */
export function sustained(
  readings: readonly LoopReading[],
  spanMs: number,
  holds: (time: LoopTime) => boolean,
): LoopTime | undefined {
  const last = readings.at(-1);
  // A round may be a little early.
  const before = (to: LoopReading | undefined) =>
    to && readings.findLast(({ atMs }) => to.atMs - atMs >= spanMs / 2 - 50);
  const middle = before(last);
  const first = before(middle);
  if (!first || !middle || !last) return undefined;
  return holds(timeBetween(first, middle)) && holds(timeBetween(middle, last)) ? timeBetween(first, last) : undefined;
}
