import { type Attributes, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { emptyResource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  type CollectionResult,
  type DataPoint,
  DataPointType,
  type MetricData,
  type MetricProducer,
  type ScopeMetrics,
} from '@opentelemetry/sdk-metrics';
import { reportFault } from '../../core/faults';
import { timeOrigin } from '../../core/time/process-time';
import { dateNow } from '../../core/time/real-time';
import {
  countsOf,
  type Descriptor,
  type Family,
  type HistogramFamily,
  hasExponentialForm,
  type ValueFamily,
  type ValuePoint,
} from '../../metrics/family';
import type { InstrumentKind } from '../../metrics/instrument';
import {
  type GaugeSeries,
  HistogramSeries,
  type InstrumentSeries,
  type Stretch,
} from '../../metrics/instrument-series';
import { type GivenLabels, type Labels, labelKey, withTags } from '../../metrics/labels';
import { mergeFamilies } from '../../metrics/merge';
import { metricName } from '../../metrics/names';
import { readOwnFamilies } from '../../metrics/registry';
import { ExponentialPoints } from './exponential-points';
import type { StoredInstrument } from './store-provider';

const PROCESS_START = Math.floor(timeOrigin);

const SHAPES = {
  COUNTER: { dataPointType: DataPointType.SUM, isMonotonic: true },
  UP_DOWN_COUNTER: { dataPointType: DataPointType.SUM, isMonotonic: false },
  GAUGE: { dataPointType: DataPointType.GAUGE },
  HISTOGRAM: { dataPointType: DataPointType.HISTOGRAM },
} as const;

const total = (counts: readonly number[]): number => counts.reduce((all, one) => all + one, 0);

/** Hands the store to one OpenTelemetry reader. Where that one wants deltas, it remembers what the reader last saw. */
export class StoreProducer implements MetricProducer {
  readonly #isDelta: (kind: InstrumentKind) => boolean;
  readonly #tags: () => Labels;
  readonly #instruments: () => readonly StoredInstrument[];
  /** Our own metrics' totals, at the last collection and at this one. */
  #before = new Map<string, readonly number[]>();
  #seen = new Map<string, readonly number[]>();
  readonly #countsBefore = new WeakMap<HistogramSeries, readonly number[]>();
  readonly #exponential: ExponentialPoints | undefined;
  #previousMs = PROCESS_START;
  #nowMs = PROCESS_START;

  /**
   * `instruments`: those of the app that this reader gets from us. With `exponentialSize`, histograms are exponential
   * ones of at most that many buckets.
   */
  constructor(
    isDelta: (kind: InstrumentKind) => boolean,
    tags: () => Labels,
    instruments: () => readonly StoredInstrument[] = () => [],
    exponentialSize?: number,
  ) {
    this.#exponential = exponentialSize === undefined ? undefined : new ExponentialPoints(exponentialSize);
    this.#isDelta = isDelta;
    this.#tags = tags;
    this.#instruments = instruments;
  }

  async collect(): Promise<CollectionResult> {
    [this.#previousMs, this.#nowMs] = [this.#nowMs, dateNow()];
    [this.#before, this.#seen] = [this.#seen, new Map()];
    this.#exponential?.beginCollection();
    const tags = this.#tags();
    const own = mergeFamilies(readOwnFamilies(reportFault), (labels) => labelKey(withTags(labels, tags)));
    const metrics = own
      .flatMap((family) => (family.type === 'histogram' ? this.#ownHistogram(family) : [this.#ownValues(family)]))
      .filter(({ dataPoints }) => dataPoints.length > 0);
    const scopeMetrics = [
      ...this.#instruments().flatMap((stored) => this.#instrument(stored)),
      { scope: { name: 'otel-actuator' }, metrics },
    ];
    return { resourceMetrics: { resource: emptyResource(), scopeMetrics }, errors: [] };
  }

  #metric(
    kind: InstrumentKind,
    { name, help, unit = '' }: Descriptor,
    dataPoints: DataPoint<unknown>[],
    valueType = ValueType.DOUBLE,
  ): MetricData {
    const aggregationTemporality = AggregationTemporality[this.#isDelta(kind) ? 'DELTA' : 'CUMULATIVE'];
    const descriptor = { name, description: help, unit, valueType, type: kind };
    const isExponential = kind === 'HISTOGRAM' && dataPoints.some(({ value }) => 'scale' in (value as object));
    const shape = isExponential ? { dataPointType: DataPointType.EXPONENTIAL_HISTOGRAM } : SHAPES[kind];
    return { descriptor, aggregationTemporality, ...shape, dataPoints } as MetricData;
  }

  #point<T>(delta: boolean, sinceMs: number, attributes: GivenLabels, value: T): DataPoint<T> {
    const startTime = millisToHrTime(delta ? Math.max(sinceMs, this.#previousMs) : sinceMs);
    return { attributes: { ...attributes } as Attributes, startTime, endTime: millisToHrTime(this.#nowMs), value };
  }

  #instrument({ scope, valueType, instrument }: StoredInstrument): ScopeMetrics[] {
    const { descriptor } = instrument;
    const delta = this.#isDelta(descriptor.kind);
    const dataPoints = instrument.all().flatMap((series) => {
      const stretch = delta ? series.takeUnread(this) : series.whole();
      if (stretch.records === 0) return [];
      const value = this.#valueOf(series, stretch, delta && descriptor.kind !== 'GAUGE');
      return [this.#point(delta, series.since, series.attributes, value)];
    });
    if (dataPoints.length === 0) return [];
    return [{ scope, metrics: [this.#metric(descriptor.kind, descriptor, dataPoints, valueType)] }];
  }

  #valueOf(series: InstrumentSeries, { records: count, sum, min, max }: Stretch, delta: boolean): unknown {
    if (!(series instanceof HistogramSeries)) return delta ? sum : (series as GaugeSeries).value;
    if (this.#exponential && series.bounds.length > 0) {
      const buckets = delta ? this.#exponential.changeOf(series) : this.#exponential.whole(series.exponential);
      return { min, max, sum: delta ? sum : series.sum, count, ...buckets };
    }
    const totals = countsOf(series);
    const before = this.#countsBefore.get(series);
    if (delta) this.#countsBefore.set(series, totals);
    const counts = totals.map((one, bucket) => one - (before?.[bucket] ?? 0));
    return { min, max, sum: delta ? sum : series.sum, buckets: { boundaries: [...series.bounds], counts }, count };
  }

  #ownPoint<T>(kind: InstrumentKind, labels: Labels, value: T): DataPoint<T> {
    return this.#point(this.#isDelta(kind), PROCESS_START, withTags(labels, this.#tags()), value);
  }

  #ownValues(family: ValueFamily): MetricData {
    let kind: InstrumentKind = family.additive ? 'UP_DOWN_COUNTER' : 'GAUGE';
    if (family.type === 'counter') kind = 'COUNTER';
    const dataPoints = family.points.flatMap(({ labels, value }) => {
      const [reported] = kind === 'GAUGE' ? [value] : (this.#reported(kind, family, labels, [value]) ?? []);
      return reported === undefined ? [] : this.#ownPoint(kind, labels, reported);
    });
    return this.#metric(kind, family, dataPoints);
  }

  #ownHistogram(family: HistogramFamily): MetricData[] {
    const exponential = hasExponentialForm(family) ? this.#exponential : undefined;
    const maxima: ValuePoint[] = [];
    const dataPoints = family.points.flatMap((point) => {
      const totals = [point.sum, ...countsOf(point)];
      const reported = this.#reported('HISTOGRAM', family, point.labels, totals);
      const [sum, ...counts] = reported ?? [];
      const key = (): string => `${family.name} ${labelKey(point.labels)}`;
      const buckets =
        exponential && point.exponential
          ? this.#isDelta('HISTOGRAM')
            ? exponential.changeAt(key(), point.exponential, reported === totals)
            : exponential.whole(point.exponential)
          : { buckets: { boundaries: [...point.bounds], counts } };
      if (!reported) return [];
      maxima.push({ labels: point.labels, value: point.max ?? 0 });
      return this.#ownPoint('HISTOGRAM', point.labels, { ...buckets, sum, count: total(counts) });
    });
    // A histogram's own `max` covers the reader's interval; ours is a window, so it travels as the gauge it scrapes as.
    const max = this.#ownValues({
      name: `${metricName(family)}_max`,
      help: `The largest recent value of ${family.name}.`,
      type: 'gauge',
      points: maxima,
    });
    return [this.#metric('HISTOGRAM', family, dataPoints), max];
  }

  /** `undefined` for a delta of nothing, which is not sent. */
  #reported(kind: InstrumentKind, family: Family, labels: Labels, totals: number[]): number[] | undefined {
    if (!this.#isDelta(kind)) return totals;
    const key = `${kind} ${family.name} ${labelKey(labels)}`;
    const before = this.#before.get(key) ?? [];
    this.#seen.set(key, totals);
    const changes = totals.map((one, index) => one - (before[index] ?? 0));
    // A total that fell was reset, so all of it is new.
    const news = kind !== 'UP_DOWN_COUNTER' && changes.some((change) => change < 0) ? totals : changes;
    return news.some((change) => change !== 0) ? news : undefined;
  }
}
