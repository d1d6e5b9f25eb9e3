import { labelName } from '../core/data/label-name';
import type { Sliced } from '../core/time/slices';
import { gainSince } from '../metrics/delta';
import { sumOfExponentials } from '../metrics/exponential';
import { countOf, type Family, type HistogramPoint, isTimer, type Labels } from '../metrics/family';
import { metricName } from '../metrics/names';
import type { Held } from './checkpoints';
import type { Tally, Weight } from './history-data';
import type { RowName } from './overview-data';

const MAX_PARTS = 16;

type Earlier = ReadonlyMap<HistogramPoint, Held> | undefined;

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

/** A series' row, and how its calls ended. */
interface Place {
  key: string;
  failed: boolean;
  abandoned: boolean;
}

/** Filled only once somebody opens the page. */
const places = new WeakMap<HistogramPoint, Place>();

function placeOf(metric: string, point: HistogramPoint): Place | undefined {
  let place = places.get(point);
  const name = place ? undefined : nameOf(metric, point);
  if (name) {
    const abandoned = point.row?.abandoned === true;
    const key = [metric, ...Object.values(name.labels)].join('\0');
    place = { key, abandoned, failed: abandoned || point.labels.status === 'error' };
    places.set(point, place);
  }
  return place;
}

/** Each series is read in one step, so a row's figures agree with each other however calls come between the steps. */
function* visit(
  families: readonly Family[],
  read: (point: HistogramPoint, place: Place, metric: string) => void,
): Sliced<void> {
  for (const family of families.filter(isTimer)) {
    const metric = metricName(family);
    for (const point of family.points) {
      const place = placeOf(metric, point);
      if (place) read(point, place, metric);
      yield;
    }
  }
}

/** Adds to the row of that key, and may keep `weight`. */
export function addWeight(rows: Map<string, Weight>, weight: Weight): void {
  const row = rows.get(weight.key);
  if (row) {
    row.errors += weight.errors;
    row.sum += weight.sum;
  } else rows.set(weight.key, weight);
}

/** Every row's, since the timers held `earlier` or since the start. It reads no buckets. */
export function* weightsOf(families: readonly Family[], earlier?: Earlier): Sliced<Weight[]> {
  const rows = new Map<string, Weight>();
  yield* visit(families, (point, { key, failed }) => {
    const held = earlier?.get(point);
    const errors = failed ? countOf(point) - (held?.calls ?? 0) : 0;
    addWeight(rows, { key, errors, sum: point.sum - (held?.sum ?? 0) });
  });
  return [...rows.values()];
}

/** Adds to the row of that key, and may keep `tally`. */
export function addTally(rows: Map<string, Tally>, tally: Tally): void {
  const row = rows.get(tally.key);
  addWeight(rows, tally);
  if (!row) return;
  row.calls += tally.calls;
  row.abandoned += tally.abandoned;
  row.blocks ||= tally.blocks;
  row.recentMax = Math.max(row.recentMax, tally.recentMax);
  if (row.buckets.push(...tally.buckets) > MAX_PARTS) row.buckets = [sumOfExponentials(...row.buckets)];
}

function gainOf(point: HistogramPoint, held: Held | undefined): Pick<Tally, 'calls' | 'sum' | 'buckets'> {
  const calls = countOf(point);
  if (calls === (held?.calls ?? 0)) return { calls: 0, sum: 0, buckets: [] };
  const now = { sum: point.sum, counts: [calls], exponential: point.exponential };
  const gain = gainSince(held?.totals(), now);
  // Live buckets would go on counting after `calls` was read.
  const buckets = gain === now ? now.exponential && sumOfExponentials(now.exponential) : gain.exponential;
  return { calls: gain.counts[0] as number, sum: gain.sum, buckets: buckets ? [buckets] : [] };
}

/** The calls of the `wanted` rows, or of all, since the timers held `earlier` or since the start. Plain data. */
export function* talliesOf(
  families: readonly Family[],
  earlier?: Earlier,
  wanted?: ReadonlySet<string>,
): Sliced<Tally[]> {
  const rows = new Map<string, Tally>();
  yield* visit(families, (point, { key, failed, abandoned }, metric) => {
    if (wanted && !wanted.has(key)) return;
    const gain = gainOf(point, earlier?.get(point));
    addTally(rows, {
      key,
      errors: failed ? gain.calls : 0,
      abandoned: abandoned ? gain.calls : 0,
      recentMax: point.max ?? 0,
      ...gain,
      ...(nameOf(metric, point) as RowName),
    });
  });
  return [...rows.values()];
}
