import type { Exponential } from './exponential';
import type { Labels } from './labels';
import type { Row } from './rows';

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
  /** For a gauge that is merged by `max`: its last value still counts after the worker has ended. */
  readonly outlastsMember?: boolean;
  /** A group leaves it out for a member that has no say in health. */
  readonly isHealth?: boolean;
  /** For a gauge that is an up-down counter: two series of one process that print alike are added up. */
  readonly additive?: boolean;
  /** Attributes that a reader gets with each series of a metric of ours, and that no scrape shows. */
  readonly exportLabels?: Labels;
  /**
   * For what comes through OpenTelemetry's API: whether the store holds it, or a callback was asked. What is `included`
   * comes from a prom-client registry, and is scraped under the very names that it has there.
   */
  readonly origin?: 'recorded' | 'observed' | 'included';
}

export interface ValuePoint {
  readonly labels: Labels;
  readonly value: number;
  readonly exemplar?: Exemplar | undefined;
}

export interface Exemplar {
  readonly traceId: string;
  readonly spanId: string;
  /** Shown in place of the two ids. */
  readonly labels?: Labels;
  readonly value: number;
  /** Milliseconds since the epoch. */
  readonly time: number;
}

/** A series of the store is a live point: read it in one synchronous step, or copy it. */
export interface HistogramPoint {
  readonly labels: Labels;
  /** Upper bounds, ascending, without `+Inf`. */
  readonly bounds: readonly number[];
  /** The `le` label of each bound, where that is not for us to choose. */
  readonly spellings?: readonly string[] | undefined;
  /** Per bucket, not cumulative. Entry `bounds.length` is the `+Inf` bucket; entries past it mean nothing. */
  readonly counts: ArrayLike<number>;
  readonly sum: number;
  /** The same values in finer buckets, in the family's unit. */
  readonly exponential?: Exponential | undefined;
  /** The largest recent value; only our timers have one. */
  readonly max?: number;
  /** Where the status page shows it; only our timers have one. */
  readonly row?: Row | undefined;
  /** By bucket. */
  readonly exemplars?: readonly (Exemplar | undefined)[] | undefined;
}

export interface ValueFamily extends Descriptor {
  readonly type: 'counter' | 'gauge';
  readonly points: readonly ValuePoint[];
  /**
   * This gauge holds a summary's quantiles, which cannot be added up. The summary's count and sum, which can, are the
   * histogram of the same name.
   */
  readonly isQuantiles?: boolean;
}

export interface HistogramFamily extends Descriptor {
  readonly type: 'histogram';
  readonly points: readonly HistogramPoint[];
}

/** One metric with all its series: what every reader is given. */
export type Family = ValueFamily | HistogramFamily;

/** Whether it is one of our own timers. */
export function isTimer(family: Family): family is HistogramFamily {
  return family.type === 'histogram' && family.unit === 's' && family.origin === undefined;
}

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

/** Whether a histogram can go out in exponential buckets. One that was told to have no buckets stays without. */
export function hasExponentialForm({ points }: HistogramFamily): boolean {
  return points.some(({ bounds }) => bounds.length > 0) && points.every(({ exponential }) => exponential !== undefined);
}
