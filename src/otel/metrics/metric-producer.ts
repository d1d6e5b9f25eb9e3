import { type Attributes, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { emptyResource } from '@opentelemetry/resources';
import * as sdk from '@opentelemetry/sdk-metrics';
import { reportFault } from '../../core/faults';
import { timeOrigin } from '../../core/time/process-time';
import { dateNow } from '../../core/time/real-time';
import { gainSince, type Totals } from '../../metrics/delta';
import { type Exponential, sumOfExponentials } from '../../metrics/exponential';
import { countsOf, type Descriptor, type Family, type HistogramPoint, hasExponentialForm } from '../../metrics/family';
import type { InstrumentKind } from '../../metrics/instrument';
import { type GaugeSeries, HistogramSeries } from '../../metrics/instrument-series';
import { type GivenLabels, type Labels, labelKey, withTags } from '../../metrics/labels';
import { mergeFamilies, relabelled } from '../../metrics/merge';
import { metricName } from '../../metrics/names';
import { readOwnFamilies } from '../../metrics/registry';
import type { StoredInstrument } from './store-provider';

const PROCESS_START = Math.floor(timeOrigin);
const SHAPES = {
  COUNTER: { dataPointType: sdk.DataPointType.SUM, isMonotonic: true },
  UP_DOWN_COUNTER: { dataPointType: sdk.DataPointType.SUM, isMonotonic: false },
  GAUGE: { dataPointType: sdk.DataPointType.GAUGE },
  HISTOGRAM: { dataPointType: sdk.DataPointType.HISTOGRAM },
} as const;

type Point = { attributes: GivenLabels; value: unknown; sinceMs?: number };

export interface ReaderWishes {
  isDelta(kind: InstrumentKind): boolean;
  tags(): Labels;
  /** Those of the app that this reader gets from us. */
  instruments?(): readonly StoredInstrument[];
  /** With it, histograms are exponential ones of at most that many buckets. */
  exponentialSize?: number | undefined;
}

function fitted(given: Exponential, maxSize: number): object {
  let buckets = given;
  // Values below 1 and above it never share a bucket.
  while (buckets.counts.length > Math.max(maxSize, 2)) {
    buckets = sumOfExponentials(buckets, { scale: buckets.scale - 1, zeroCount: 0, offset: 0, counts: [] });
  }
  const { scale, zeroCount, offset, counts } = buckets;
  return { scale, zeroCount, positive: { offset, bucketCounts: counts }, negative: { offset: 0, bucketCounts: [] } };
}

/** Hands the store to one OpenTelemetry reader. Where that one wants deltas, it remembers what the reader last saw. */
export class StoreProducer implements sdk.MetricProducer {
  readonly #reader: ReaderWishes;
  /** By series: its totals at the last collection, and at this one. */
  #before = new Map<unknown, Totals>();
  #seen = new Map<unknown, Totals>();
  #previousMs = PROCESS_START;
  #nowMs = PROCESS_START;

  constructor(reader: ReaderWishes) {
    this.#reader = reader;
  }

  async collect(): Promise<sdk.CollectionResult> {
    [this.#previousMs, this.#nowMs] = [this.#nowMs, dateNow()];
    [this.#before, this.#seen] = [this.#seen, new Map()];
    const tags = this.#reader.tags();
    const tagged = readOwnFamilies(reportFault).map((family) => {
      const all = { ...family.exportLabels, ...tags };
      return {
        ...family,
        points: family.points.map((point) => relabelled(point, withTags(point.labels, all))),
      } as Family;
    });
    const scopeMetrics = [
      ...(this.#reader.instruments?.() ?? [])
        .map((stored) => ({ scope: stored.scope, metrics: this.#ofApp(stored) }))
        .filter(({ metrics }) => metrics.length > 0),
      { scope: { name: 'otel-actuator' }, metrics: mergeFamilies(tagged).flatMap((family) => this.#own(family)) },
    ];
    return { resourceMetrics: { resource: emptyResource(), scopeMetrics }, errors: [] };
  }

  #ofApp({ valueType, instrument }: StoredInstrument): sdk.MetricData[] {
    const { kind } = instrument.descriptor;
    const delta = this.#reader.isDelta(kind);
    const points = instrument.all().flatMap((series) => {
      const { records, sum, min, max } = delta ? series.takeUnread(this) : series.whole();
      let value: unknown = delta && kind !== 'GAUGE' ? sum : (series as GaugeSeries).value;
      if (series instanceof HistogramSeries) {
        value = { ...this.#histogram(series, series, series.bounds.length > 0), min, max, ...(delta && { sum }) };
      }
      return records === 0 ? [] : { attributes: series.attributes, value, sinceMs: series.since };
    });
    return this.#metric(kind, instrument.descriptor, points, valueType);
  }

  #own(family: Family): sdk.MetricData[] {
    const keyOf = (labels: Labels): string => `${family.type} ${family.name} ${labelKey(labels)}`;
    if (family.type !== 'histogram') {
      const kind = family.type === 'counter' ? 'COUNTER' : family.additive ? 'UP_DOWN_COUNTER' : 'GAUGE';
      const points = family.points.flatMap(({ labels, value: sum }) => {
        const news = kind === 'GAUGE' ? { sum } : this.#news(kind, keyOf(labels), { sum, counts: [] });
        return news ? { attributes: labels, value: news.sum } : [];
      });
      return this.#metric(kind, family, points);
    }
    const isExponential = hasExponentialForm(family);
    const points = family.points.flatMap((point) => {
      const value = this.#histogram(keyOf(point.labels), point, isExponential);
      return value ? { attributes: point.labels, value, max: point.max ?? 0 } : [];
    });
    // A histogram's own `max` covers the reader's interval; ours is a window, so it travels as the gauge it scrapes as.
    const gauge = { name: `${metricName(family)}_max`, help: `The largest recent value of ${family.name}.` };
    const maxima = points.map(({ attributes, max }) => ({ attributes, value: max }));
    return [...this.#metric('HISTOGRAM', family, points), ...this.#metric('GAUGE', gauge, maxima)];
  }

  #histogram(key: unknown, point: HistogramPoint, mayBeExponential: boolean): object | undefined {
    const { exponentialSize: size = 0 } = this.#reader;
    const exponential =
      size && mayBeExponential && point.exponential ? sumOfExponentials(point.exponential) : undefined;
    const news = this.#news('HISTOGRAM', key, { sum: point.sum, counts: countsOf(point), exponential });
    if (!news) return undefined;
    const { sum, counts } = news;
    const buckets = news.exponential
      ? fitted(news.exponential, size)
      : { buckets: { boundaries: [...point.bounds], counts } };
    return { ...buckets, sum, count: counts.reduce((all, one) => all + one, 0) };
  }

  /** The totals, or their change where the reader wants deltas. A change of nothing is not sent. */
  #news(kind: InstrumentKind, key: unknown, now: Totals): Totals | undefined {
    if (!this.#reader.isDelta(kind)) return now;
    const before = this.#before.get(key);
    this.#seen.set(key, now);
    const news = gainSince(before, now, { mayFall: kind === 'UP_DOWN_COUNTER' });
    return news.sum !== 0 || news.counts.some((count) => count !== 0) ? news : undefined;
  }

  #metric(kind: InstrumentKind, of: Descriptor, points: Point[], valueType = ValueType.DOUBLE): sdk.MetricData[] {
    if (points.length === 0) return [];
    const delta = this.#reader.isDelta(kind);
    const dataPoints = points.map(({ attributes, value, sinceMs = PROCESS_START }) => {
      const startTime = millisToHrTime(delta ? Math.max(sinceMs, this.#previousMs) : sinceMs);
      return { attributes: { ...attributes } as Attributes, startTime, endTime: millisToHrTime(this.#nowMs), value };
    });
    const aggregationTemporality = sdk.AggregationTemporality[delta ? 'DELTA' : 'CUMULATIVE'];
    const descriptor = { name: of.name, description: of.help, unit: of.unit ?? '', valueType, type: kind };
    const isExponential = kind === 'HISTOGRAM' && points.some(({ value }) => 'scale' in (value as object));
    const shape = isExponential ? { dataPointType: sdk.DataPointType.EXPONENTIAL_HISTOGRAM } : SHAPES[kind];
    return [{ descriptor, aggregationTemporality, ...shape, dataPoints } as sdk.MetricData];
  }
}
