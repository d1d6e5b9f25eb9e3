import type { Exponential } from '../metrics/exponential';
import type { RowName } from './overview-data';

/** Requests, or runs of jobs. */
export interface Traffic {
  requests: number;
  /** The failures, with the `abandoned` among them. */
  errors: number;
  abandoned: number;
  latency: Exponential | undefined;
}

/** The served requests, and beside them the jobs, once there has been one. */
export interface Work extends Traffic {
  jobs?: Traffic | undefined;
}

/** What one process or thread did in a stretch of time. */
export interface Slot extends Work {
  /** Multiples of `SLOT_MS` since the epoch. */
  from: number;
  to: number;
  /** How long it truly was. */
  elapsedMs: number;
  cpuMs: number;
  busyMs: number;
  /** The event loop's longest. */
  delayMs: number;
  /** Bytes, at its end. */
  rss: number;
  heapUsed: number;
}

/** What decides whether a row is among those that are shown. */
export interface Weight {
  /** The same in every member. */
  key: string;
  errors: number;
  /** Seconds. */
  sum: number;
}

/** The calls of one row in a period. Times are seconds. */
export interface Tally extends RowName, Weight {
  calls: number;
  abandoned: number;
  /** The exact longest call of the timer's own window, which is not the period. */
  recentMax: number;
  /** To be added up. None begins or ends with an empty bucket. */
  buckets: Exponential[];
}

/** A member's calls from the time `from` on. `whole`: that is when it began. */
export interface Period<Tallies = Tally[]> {
  from: number;
  whole: boolean;
  tallies: Tallies;
}

/** What one member of a group adds to the page, as plain data. */
export interface Share<Tallies = Tally[]> {
  began: number;
  /** Bytes. */
  heapLimit: number;
  slots: Slot[];
  /** When all the time is asked for. Of a member that has ended, the group's totals have it. */
  sinceStart?: Work | undefined;
  period?: Period<Tallies> | undefined;
  /** The page shows its calls, but does not count it as a process: it has ended, or is a helper. */
  uncounted?: boolean;
}
