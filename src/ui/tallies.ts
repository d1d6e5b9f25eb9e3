import { labelName } from '../core/data/label-name';
import { gainSince, type Totals } from '../metrics/delta';
import { sumOfExponentials } from '../metrics/exponential';
import { countOf, type Family, type HistogramPoint, type Labels } from '../metrics/family';
import { metricName } from '../metrics/names';
import type { Tally } from './history-data';
import type { RowName } from './overview-data';

const MAX_PARTS = 256;

export function scrapedLabels(labels: Labels): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([key, value]) => [labelName(key), String(value)]));
}

function nameOf(metric: string, point: HistogramPoint): RowName | undefined {
  if ('otel.metric.overflow' in point.labels) {
    return { metric, kind: 'overflow', title: `${metric} past maxSeries`, labels: { otel_metric_overflow: 'true' } };
  }
  const { row } = point;
  if (!row) return undefined;
  const { by, abandoned: _, ...name } = row;
  const labels = Object.fromEntries(by.map((key) => [labelName(key), String(point.labels[key] ?? '')]));
  return { metric, ...name, labels };
}

function gainOf(point: HistogramPoint, held: Totals | undefined): Pick<Tally, 'calls' | 'sum' | 'buckets'> {
  const calls = countOf(point);
  if (calls === (held?.counts[0] ?? 0)) return { calls: 0, sum: 0, buckets: [] };
  const { sum, counts, exponential } = gainSince(held, {
    sum: point.sum,
    counts: [calls],
    exponential: point.exponential,
  });
  return { calls: counts[0] as number, sum, buckets: exponential ? [exponential] : [] };
}

/** Adds up those of one row. Their buckets stay apart, since only the rows that are shown need the sum. */
export function joinTallies(tallies: Iterable<Tally>): Tally[] {
  const rows = new Map<string, Tally>();
  for (const tally of tallies) {
    const key = JSON.stringify([tally.metric, ...Object.values(tally.labels)]);
    const row = rows.get(key);
    if (!row) {
      rows.set(key, { ...tally, buckets: [...tally.buckets] });
      continue;
    }
    row.calls += tally.calls;
    row.errors += tally.errors;
    row.sum += tally.sum;
    row.blocks ||= tally.blocks;
    row.recentMax = Math.max(row.recentMax, tally.recentMax);
    if (row.buckets.push(...tally.buckets) > MAX_PARTS) row.buckets = [sumOfExponentials(...row.buckets)];
  }
  return [...rows.values()];
}

/** Each row's calls since the timers held `earlier`, or since the start. The buckets may be live ones. */
export function talliesOf(families: readonly Family[], earlier?: ReadonlyMap<HistogramPoint, Totals>): Tally[] {
  const tallies: Tally[] = [];
  for (const family of families) {
    if (family.type !== 'histogram' || family.unit !== 's' || family.origin !== undefined) continue;
    const metric = metricName(family);
    for (const point of family.points) {
      const name = nameOf(metric, point);
      if (!name) continue;
      const gain = gainOf(point, earlier?.get(point));
      const errors = point.labels.status === 'error' ? gain.calls : 0;
      tallies.push({ ...name, ...gain, errors, recentMax: point.max ?? 0 });
    }
  }
  return joinTallies(tallies);
}
