import { crc32 } from 'node:zlib';
import type { Attributes, HrTime } from '@opentelemetry/api';
import {
  AggregationTemporality,
  type DataPoint,
  DataPointType,
  type GaugeMetricData,
  InstrumentType,
  type ScopeMetrics,
  type SumMetricData,
} from '@opentelemetry/sdk-metrics';
import { countDropped } from '../../core/faults';
import type { ValueFamily, ValuePoint } from '../../metrics/family';
import { keptLabels, type Labels, labelKey, MAX_ATTRIBUTE_LENGTH } from '../../metrics/labels';
import { cappedFamily, mergeFamilies } from '../../metrics/merge';

type Observed = GaugeMetricData | SumMetricData;

/** What a reader has had of one instrument. */
interface History {
  readonly since: HrTime;
  collectedAt: HrTime;
  /** By label key, the least recently observed first. */
  readonly series: Map<string, { since: HrTime; at: HrTime; value: number }>;
  /** Marks the hash of each key that `series` had no room for. */
  forgotten?: Uint8Array;
}

const HASHES = 2 ** 17;
const hashOf = (key: string): number => crc32(key) % HASHES;

function typeOf(metric: Observed): InstrumentType {
  if (metric.dataPointType === DataPointType.GAUGE) return InstrumentType.OBSERVABLE_GAUGE;
  return metric.isMonotonic ? InstrumentType.OBSERVABLE_COUNTER : InstrumentType.OBSERVABLE_UP_DOWN_COUNTER;
}

/**
 * Makes one reader's points of observations that know no past: label sets that print alike are joined and capped as in
 * the scrape, and get their start time and, where the reader wants it, their change since it last saw them.
 */
export class ObservedHistory {
  readonly #temporalityOf: (type: InstrumentType) => AggregationTemporality;
  readonly #maxAbsent: number;
  readonly #isCapped: (type: InstrumentType) => boolean;
  readonly #histories = new Map<string, History>();
  #begun = 0;
  #newest = 0;

  /** Of each instrument, `maxAbsent` label sets are remembered while not observed, so as not to count twice on return. */
  constructor(
    temporalityOf: (type: InstrumentType) => AggregationTemporality,
    maxAbsent: number,
    isCapped: (type: InstrumentType) => boolean,
  ) {
    this.#isCapped = isCapped;
    this.#temporalityOf = temporalityOf;
    this.#maxAbsent = maxAbsent;
  }

  async collect(observe: () => Promise<readonly ScopeMetrics[]>): Promise<ScopeMetrics[]> {
    const turn = ++this.#begun;
    const scopes = await observe();
    // A later collection has overtaken this one, whose totals would read as a reset.
    if (turn < this.#newest) return [];
    this.#newest = turn;
    return scopes.map(({ scope, metrics }) => ({
      scope,
      metrics: (metrics as Observed[]).flatMap((metric) => this.#report(scope, metric)),
    }));
  }

  #report({ name, version, schemaUrl }: ScopeMetrics['scope'], metric: Observed): Observed[] {
    const now = metric.dataPoints[0]?.endTime;
    if (!now) return [];
    // A view has made a histogram of it.
    if (typeof metric.dataPoints[0]?.value !== 'number') return [metric];
    const { descriptor } = metric;
    const type = typeOf(metric);
    const key = JSON.stringify([
      name,
      version,
      schemaUrl,
      type,
      descriptor.name,
      descriptor.unit,
      descriptor.valueType,
    ]);
    const history: History = this.#histories.get(key) ?? { since: now, collectedAt: now, series: new Map() };
    this.#histories.set(key, history);
    const aggregationTemporality = this.#temporalityOf(type);
    const delta = aggregationTemporality === AggregationTemporality.DELTA;
    const additive = type !== InstrumentType.OBSERVABLE_GAUGE;
    const family = (points: ValuePoint[]): ValueFamily => ({
      name: descriptor.name,
      help: '',
      type: 'gauge',
      additive,
      points,
    });

    const origins = new Map<Labels, { attributes: Attributes; startTime?: HrTime }>();
    const given = metric.dataPoints.map(({ attributes, value }) => {
      const labels = keptLabels(attributes, MAX_ATTRIBUTE_LENGTH);
      origins.set(labels, { attributes });
      return { labels, value };
    });
    const [joined] = mergeFamilies([family(given)]) as [ValueFamily];
    const reported = joined.points.flatMap(({ labels, value }) => {
      if (delta && additive && !Number.isFinite(value)) {
        countDropped('invalid_values');
        return [];
      }
      const id = labelKey(labels);
      const known = history.series.get(id);
      const before = known && type === InstrumentType.OBSERVABLE_COUNTER && value < known.value ? undefined : known;
      const since = before?.since ?? now;
      history.series.delete(id);
      history.series.set(id, { since, at: now, value });
      if (delta && additive && !known && history.forgotten?.[hashOf(id)]) {
        // Part of this total may have gone out before, so it is only the base of the next change.
        countDropped('forgotten_totals');
        return [];
      }
      const origin = origins.get(labels);
      if (origin) origin.startTime = delta ? (known?.at ?? history.collectedAt) : since;
      return { labels, value: delta && additive ? value - (before?.value ?? 0) : value };
    });
    for (const id of history.series.keys()) {
      if (history.series.size <= joined.points.length + this.#maxAbsent) break;
      history.series.delete(id);
      if (!delta || !additive) continue;
      history.forgotten ??= new Uint8Array(HASHES);
      history.forgotten[hashOf(id)] = 1;
    }

    const overflowStart = delta ? history.collectedAt : history.since;
    history.collectedAt = now;
    const all = family(reported);
    const { points } = this.#isCapped(type) ? (cappedFamily(all, 'app_metric_labels') as ValueFamily) : all;
    const dataPoints = points.map(({ labels, value }): DataPoint<number> => {
      const { attributes = labels, startTime = overflowStart } = origins.get(labels) ?? {};
      return { attributes, startTime, endTime: now, value };
    });
    return dataPoints.length === 0 ? [] : [{ ...metric, aggregationTemporality, dataPoints }];
  }
}
