import type { Exponential } from '../metrics/exponential';
import type { RowName } from './overview-data';

/** What one process or thread did in a stretch of time. */
export interface Slot {
  /** Multiples of `SLOT_MS` since the epoch. */
  from: number;
  to: number;
  /** How long it truly was. */
  elapsedMs: number;
  cpuMs: number;
  busyMs: number;
  /** The event loop's longest. */
  delayMs: number;
  requests: number;
  errors: number;
  latency: Exponential | undefined;
  /** Bytes, at its end. */
  rss: number;
  heapUsed: number;
}

/** The calls of one row in a period. Times are seconds. */
export interface Tally extends RowName {
  calls: number;
  errors: number;
  sum: number;
  /** The exact longest call of the timer's own window, which is not the period. */
  recentMax: number;
  /** To be added up. */
  buckets: Exponential[];
}

/** A member's calls from the time `from` on. `whole`: that is when it began. */
export interface Period {
  from: number;
  whole: boolean;
  tallies: Tally[];
}

/** What one member of a group adds to the page, as plain data. */
export interface Share {
  began: number;
  slots: Slot[];
  period?: Period | undefined;
  /** The page shows its calls, but does not count it as a process: it has ended, or is a helper. */
  uncounted?: boolean;
}
