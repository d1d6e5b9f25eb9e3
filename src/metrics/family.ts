import type { Exponential } from './exponential';
import type { Labels } from './labels';

export { type Labels, labelKey } from './labels';

/** Identifies a metric the OpenTelemetry way. `names.ts` derives the scraped name from it. */
export interface Descriptor {
  readonly name: string;
  readonly help: string;
  /** A UCUM unit such as `s` or `By`. */
  readonly unit?: string;
  /**
   * How a gauge combines across workers: kept apart under a `worker` label (the default), added up, or the largest.
   * Counters and histograms are always added up.
   */
  readonly merge?: 'worker' | 'sum' | 'max';
  /** For a gauge that is an up-down counter: two series of one process that print alike are added up. */
  readonly additive?: boolean;
  /** For what comes through OpenTelemetry's API: whether the store holds it, or a callback was asked. */
  readonly origin?: 'recorded' | 'observed';
}

export interface ValuePoint {
  readonly labels: Labels;
  readonly value: number;
}

export interface Exemplar {
  readonly traceId: string;
  readonly spanId: string;
  readonly value: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

/** A series of the store is a live point: read it in one synchronous step, or copy it. */
export interface HistogramPoint {
  readonly labels: Labels;
  /** Upper bounds, ascending, without `+Inf`. */
  readonly bounds: readonly number[];
  /** Per bucket, not cumulative. Entry `bounds.length` is the `+Inf` bucket; entries past it mean nothing. */
  readonly counts: ArrayLike<number>;
  readonly sum: number;
  /** The same values in finer buckets, in the family's unit. */
  readonly exponential?: Exponential | undefined;
  /** The largest recent value; only our timers have one. */
  readonly max?: number;
  /** By bucket. */
  readonly exemplars?: readonly (Exemplar | undefined)[] | undefined;
}

export interface ValueFamily extends Descriptor {
  readonly type: 'counter' | 'gauge';
  readonly points: readonly ValuePoint[];
}

export interface HistogramFamily extends Descriptor {
  readonly type: 'histogram';
  readonly points: readonly HistogramPoint[];
}

/** One metric with all its series: what every reader is given. */
export type Family = ValueFamily | HistogramFamily;

/** A copy of a histogram point's counts, one for each bucket. */
export function countsOf({ bounds, counts }: HistogramPoint): number[] {
  return Array.from({ length: bounds.length + 1 }, (_, bucket) => counts[bucket] as number);
}

/** How many values a histogram point holds. */
export function countOf(point: HistogramPoint): number {
  let count = 0;
  for (let bucket = 0; bucket <= point.bounds.length; bucket++) count += point.counts[bucket] as number;
  return count;
}
