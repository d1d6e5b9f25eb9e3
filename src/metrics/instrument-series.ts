import { dateNow } from '../core/time/real-time';
import { ExponentialBuckets } from './exponential';
import type { HistogramPoint, ValuePoint } from './family';
import type { GivenLabels, Labels } from './labels';

/** What was recorded over some stretch of time. Only a histogram keeps `min` and `max`. */
export class Stretch {
  records = 0;
  sum = 0;
  min = Number.POSITIVE_INFINITY;
  max = Number.NEGATIVE_INFINITY;

  add({ records, sum, min, max }: Stretch): this {
    this.records += records;
    this.sum += sum;
    this.min = Math.min(this.min, min);
    this.max = Math.max(this.max, max);
    return this;
  }
}

/** One label set of one of the app's instruments. `record` allocates nothing. */
export abstract class InstrumentSeries {
  /** As scraped, with the meter's name. */
  readonly labels: Labels;
  /** As exported. */
  readonly attributes: GivenLabels;
  /** Milliseconds since the epoch. */
  readonly since = dateNow();
  /** Since any reader last called `takeUnread`. */
  protected latest = new Stretch();
  private earlier: { all: Stretch; unread: Map<object, Stretch> } | undefined = undefined;

  constructor(labels: Labels, attributes: GivenLabels) {
    this.labels = labels;
    this.attributes = attributes;
  }

  abstract record(value: number): void;

  /** Since the series began. */
  whole(): Stretch {
    return this.earlier ? new Stretch().add(this.earlier.all).add(this.latest) : this.latest;
  }

  /** Since `reader` last asked. The difference of two totals would have no extremes, and lose digits as they grow. */
  takeUnread(reader: object): Stretch {
    this.earlier ??= { all: new Stretch(), unread: new Map() };
    const { all, unread } = this.earlier;
    for (const stretch of [all, ...unread.values()]) stretch.add(this.latest);
    this.latest = new Stretch();
    const taken = unread.get(reader) ?? new Stretch().add(all);
    unread.set(reader, new Stretch());
    return taken;
  }
}

export class SumSeries extends InstrumentSeries implements ValuePoint {
  value = 0;

  record(value: number): void {
    this.value += value;
    this.latest.sum += value;
    this.latest.records++;
  }
}

export class GaugeSeries extends InstrumentSeries implements ValuePoint {
  value = 0;

  record(value: number): void {
    this.value = value;
    this.latest.records++;
  }
}

export class HistogramSeries extends InstrumentSeries implements HistogramPoint {
  readonly bounds: readonly number[];
  readonly counts: Float64Array;
  readonly exponential = new ExponentialBuckets();
  sum = 0;
  private readonly limits: Float64Array;

  /** `limits` is `bounds` and then `Infinity`, which ends every search. */
  constructor(labels: Labels, attributes: GivenLabels, bounds: readonly number[], limits: Float64Array) {
    super(labels, attributes);
    this.bounds = bounds;
    this.limits = limits;
    this.counts = new Float64Array(limits.length);
  }

  record(value: number): void {
    const { limits, latest } = this;
    let bucket = 0;
    while (value > (limits[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.exponential.record(value);
    this.sum += value;
    latest.sum += value;
    latest.records++;
    if (value < latest.min) latest.min = value;
    if (value > latest.max) latest.max = value;
  }
}
