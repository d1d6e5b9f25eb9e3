/** Label names are OpenTelemetry attribute keys; the exposition writer maps `http.route` to `http_route`. */
export type Labels = Readonly<Record<string, string | number | boolean>>;

/** Identifies a metric the OpenTelemetry way. `prometheus/names.ts` derives the scraped name from it. */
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

/** A timer's series is a live point: read it in one synchronous step, or copy it. */
export interface HistogramPoint {
  readonly labels: Labels;
  /** Upper bounds, ascending, without `+Inf`. */
  readonly bounds: readonly number[];
  /** Per bucket, not cumulative. Entry `bounds.length` is the `+Inf` bucket; entries past it mean nothing. */
  readonly counts: ArrayLike<number>;
  readonly sum: number;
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

/** The label set into which the series past `maxSeries` are folded. */
export const OVERFLOW_LABELS: Labels = { 'otel.metric.overflow': true };

/** Equal for equal label sets, whatever the order of their keys. */
export function labelKey(labels: Readonly<Record<string, unknown>>): string {
  let key = '';
  for (const name of Object.keys(labels).sort()) {
    const value = String(labels[name]);
    key += `${name}=${value.length}:${value}`;
  }
  return key;
}

/** How many values a histogram point holds. */
export function countOf(point: HistogramPoint): number {
  let count = 0;
  for (let bucket = 0; bucket <= point.bounds.length; bucket++) count += point.counts[bucket] as number;
  return count;
}
