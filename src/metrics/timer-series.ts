import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { clock } from '../core/time/clock';
import type { Buckets } from './buckets';
import { exemplars, type TraceIds } from './exemplars';
import { ExponentialBuckets, nextValue } from './exponential';
import type { Exemplar, HistogramPoint, Labels } from './family';
import { type Row, type Rows, valuesOf } from './rows';

/** `_max` is the largest value of the current minute and the two before it, as under Micrometer's Prometheus registry. */
const WINDOW_MS = 60_000;

// A series' numbers sit behind its bucket counts in one Float64Array, where writing a double allocates nothing.
const SUM = 0;
const WINDOW_END = 1;
const MAX_NOW = 2;
const MAX_BEFORE = 3;
const MAX_OLDEST = 4;
const STATISTICS = 5;

/**
 * Write a call's duration and its end here, and call `recordNext`. As arguments, V8 would allocate them wherever it does
 * not inline.
 */
export const nextCall: Float64Array = new Float64Array(2);

/** One label set of a timer. Bind it once; `record` then allocates nothing. */
export class TimerSeries implements HistogramPoint {
  readonly labels: Labels;
  readonly bounds: readonly number[];
  counts: Float64Array;
  exponential = new ExponentialBuckets();
  exemplars: (Exemplar | undefined)[] | undefined = undefined;
  /** Its timer's, unless whoever binds it knows better. */
  rows: Rows | undefined;
  /** Set it on a series whose calls wait on purpose, as `BLPOP` does: they are not slow, and its row leads no table. */
  blocksOnPurpose = false;
  private boundsMs: Float64Array;
  private statisticsAt: number;

  constructor(labels: Labels, buckets: Buckets, rows?: Rows) {
    this.labels = labels;
    this.rows = rows;
    this.bounds = buckets.seconds;
    this.boundsMs = buckets.ms;
    this.statisticsAt = buckets.ms.length;
    this.counts = new Float64Array(buckets.ms.length + STATISTICS);
    this.reset();
  }

  /**
   * Adds one call. `endMs` is the `clock.now()` at which it ended. `trace` is the exemplar's span, where that is not the
   * active one. A duration that is negative or not finite is dropped and counted.
   */
  record(durationMs: number, endMs: number, trace?: TraceIds): void {
    nextCall[0] = durationMs;
    nextCall[1] = endMs;
    this.recordNext(trace);
  }

  /** `record`, of what is in `nextCall`. Keep it short: it shares V8's budget for inlining with a wrapper's clock reads. */
  recordNext(trace?: TraceIds): void {
    const call = nextCall;
    const durationMs = call[0] as number;
    if (!(durationMs >= 0 && durationMs < Infinity)) {
      this.dropNext();
      return;
    }
    const { counts, boundsMs, statisticsAt } = this;
    // A call that passes many bounds has taken far longer than this scan does.
    let bucket = 0;
    while (durationMs > (boundsMs[bucket] as number)) bucket++;
    (counts[bucket] as number)++;
    (counts[statisticsAt + SUM] as number) += durationMs;
    nextValue[0] = durationMs * 0.001;
    this.exponential.recordNext();
    if ((call[1] as number) >= (counts[statisticsAt + WINDOW_END] as number)) this.rotate(call[1] as number);
    if (durationMs > (counts[statisticsAt + MAX_NOW] as number)) counts[statisticsAt + MAX_NOW] = durationMs;
    if (exemplars.activeTrace !== undefined) this.keepExemplar(bucket, trace);
  }

  /** Seconds. */
  get sum(): number {
    return (this.counts[this.statisticsAt + SUM] as number) / 1000;
  }

  /** Seconds; 0 after three idle minutes. */
  get max(): number {
    this.rotate(clock.now());
    const { counts, statisticsAt } = this;
    const recent = Math.max(counts[statisticsAt + MAX_NOW] as number, counts[statisticsAt + MAX_BEFORE] as number);
    return Math.max(recent, counts[statisticsAt + MAX_OLDEST] as number) / 1000;
  }

  get row(): Row | undefined {
    const { rows, labels } = this;
    if (rows === undefined) return undefined;
    return {
      kind: rows.kind,
      by: rows.by,
      ...rows.describe(valuesOf(rows.by, labels)),
      ...(rows.isAbandoned?.(labels) && { abandoned: true }),
      ...(this.blocksOnPurpose && { blocks: true }),
    };
  }

  reset(): void {
    this.counts.fill(0);
    this.exponential.reset();
    this.counts[this.statisticsAt + WINDOW_END] = clock.now() + WINDOW_MS;
    this.exemplars = undefined;
  }

  /** Moves what was recorded into `target`, which also gets all that is recorded here from now on. */
  foldInto(target: TimerSeries): void {
    this.boundsMs.forEach((bound, bucket) => {
      (target.counts[target.boundsMs.findIndex((other) => other >= bound)] as number) += this.counts[bucket] as number;
    });
    (target.counts[target.statisticsAt + SUM] as number) += this.sum * 1000;
    target.counts[target.statisticsAt + MAX_NOW] = Math.max(target.max, this.max) * 1000;
    target.exponential.add(this.exponential);
    this.exponential = target.exponential;
    this.counts = target.counts;
    this.boundsMs = target.boundsMs;
    this.statisticsAt = target.statisticsAt;
  }

  private rotate(nowMs: number): void {
    const { counts, statisticsAt } = this;
    const windows = Math.floor((nowMs - (counts[statisticsAt + WINDOW_END] as number)) / WINDOW_MS) + 1;
    if (windows <= 0) return;
    for (let step = 0; step < Math.min(windows, 3); step++) {
      counts.copyWithin(statisticsAt + MAX_BEFORE, statisticsAt + MAX_NOW, statisticsAt + MAX_OLDEST);
      counts[statisticsAt + MAX_NOW] = 0;
    }
    (counts[statisticsAt + WINDOW_END] as number) += windows * WINDOW_MS;
  }

  private dropNext(): void {
    countDropped('invalid_durations');
  }

  private keepExemplar(bucket: number, given: TraceIds | undefined): void {
    const durationMs = nextCall[0] as number;
    const trace = given ?? exemplars.activeTrace?.();
    if (trace === undefined || (trace.traceFlags & 1) === 0) return;
    this.exemplars ??= [];
    this.exemplars[bucket] = {
      traceId: ownText(trace.traceId),
      spanId: ownText(trace.spanId),
      value: durationMs / 1000,
      time: clock.date(),
    };
  }
}
