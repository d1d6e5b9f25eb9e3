import { createHash } from 'node:crypto';
import type { Attributes, HrTime } from '@opentelemetry/api';
import * as sdk from '@opentelemetry/sdk-metrics';
import { countDropped } from '../../core/faults';
import { gainSince } from '../../metrics/delta';
import type { ValueFamily } from '../../metrics/family';
import { keptLabels, type Labels, labelKey, MAX_ATTRIBUTE_LENGTH } from '../../metrics/labels';
import { cappedFamily, mergeFamilies } from '../../metrics/merge';
import { seriesLimit } from '../../metrics/series-cap';

type Observed = sdk.GaugeMetricData | sdk.SumMetricData;

/** What a reader has had of one instrument. */
interface History {
  readonly since: HrTime;
  collectedAt: HrTime;
  /** By a hash of the labels, the least recently observed first. */
  readonly series: Map<number, { since: HrTime; at: HrTime; value: number }>;
}

/** For deltas, this many totals of an instrument are kept while not observed, so as not to be sent again on return. */
const MAX_ABSENT_TOTALS = 50_000;

const hashOf = (labels: Labels): number => createHash('sha256').update(labelKey(labels)).digest().readUIntBE(0, 6);

/**
 * Makes one reader's points of observations that know no past: label sets that print alike are joined and capped as in
 * the scrape, and get their start time and, where the reader wants it, their change since it last saw them.
 */
export class ObservedHistory {
  readonly #reader: sdk.IMetricReader;
  readonly #histories = new Map<string, History>();
  #begun = 0;
  #newest = 0;

  constructor(reader: sdk.IMetricReader) {
    this.#reader = reader;
  }

  async collect(observe: () => Promise<readonly sdk.ScopeMetrics[]>): Promise<sdk.ScopeMetrics[]> {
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

  #report(scope: sdk.ScopeMetrics['scope'], metric: Observed): Observed[] {
    const [{ endTime: now, value: first } = {}] = metric.dataPoints;
    // A view may have made a histogram of it.
    if (!now || typeof first !== 'number') return now ? [metric] : [];
    const additive = metric.dataPointType === sdk.DataPointType.SUM;
    const kind = additive ? (metric.isMonotonic ? 'COUNTER' : 'UP_DOWN_COUNTER') : 'GAUGE';
    const type = sdk.InstrumentType[`OBSERVABLE_${kind}`];
    const { name, unit, valueType } = metric.descriptor;
    const key = JSON.stringify([scope, type, name, unit, valueType]);
    const history: History = this.#histories.get(key) ?? { since: now, collectedAt: now, series: new Map() };
    this.#histories.set(key, history);
    const aggregationTemporality = this.#reader.selectAggregationTemporality(type);
    const delta = aggregationTemporality === sdk.AggregationTemporality.DELTA;

    const origins = new Map<Labels, { attributes: Attributes; startTime?: HrTime }>();
    const given = metric.dataPoints.map(({ attributes, value }) => {
      const labels = keptLabels(attributes, MAX_ATTRIBUTE_LENGTH);
      origins.set(labels, { attributes });
      return { labels, value };
    });
    const [joined] = mergeFamilies([{ name, help: '', type: 'gauge', additive, points: given }]) as [ValueFamily];
    const points = joined.points.flatMap(({ labels, value }) => {
      if (delta && additive && !Number.isFinite(value)) {
        countDropped('invalid_values');
        return [];
      }
      const id = hashOf(labels);
      const known = history.series.get(id);
      const totals = { sum: value, counts: [] };
      const gain = gainSince(known && { sum: known.value, counts: [] }, totals, { mayFall: kind !== 'COUNTER' });
      const since = known && gain !== totals ? known.since : now;
      history.series.delete(id);
      history.series.set(id, { since, at: now, value });
      const origin = origins.get(labels);
      if (origin) origin.startTime = delta ? (known?.at ?? history.collectedAt) : since;
      return { labels, value: delta && additive ? gain.sum : value };
    });
    for (const id of history.series.keys()) {
      if (history.series.size <= points.length + Math.max(seriesLimit(), delta && additive ? MAX_ABSENT_TOTALS : 0))
        break;
      history.series.delete(id);
      if (delta && additive) countDropped('observed_totals');
    }

    const overflowStart = delta ? history.collectedAt : history.since;
    history.collectedAt = now;
    const hasOwnLimit = this.#reader.selectCardinalityLimit?.(type) !== Infinity;
    const capped = hasOwnLimit ? { points } : (cappedFamily({ ...joined, points }, 'app_metric_labels') as ValueFamily);
    const dataPoints = capped.points.map(({ labels, value }) => {
      const { attributes = labels, startTime = overflowStart } = origins.get(labels) ?? {};
      return { attributes, startTime, endTime: now, value };
    });
    return dataPoints.length === 0 ? [] : [{ ...metric, aggregationTemporality, dataPoints }];
  }
}
