import type { Sliced } from '../core/time/slices';
import { countOf, type Family, type HistogramPoint, type ValuePoint } from '../metrics/family';
import { merging } from '../metrics/merge';
import { metricName, numberText } from '../metrics/names';
import type { MetricRow, Overview } from './overview-data';
import { scrapedLabels } from './tallies';
import { spreadOf } from './timer-rows';

const MAX_ROWS = 500;

/** The runtime's figures come through OpenTelemetry's API too, but without a meter's name. */
const isTheApps = ({ origin, points }: Family): boolean =>
  origin === 'included' || (origin !== undefined && points.some(({ labels }) => 'otel.scope.name' in labels));

function figuresOf(point: ValuePoint | HistogramPoint): Partial<MetricRow> {
  if ('value' in point) return { value: Number.isFinite(point.value) ? point.value : numberText(point.value) };
  const [count, { sum, exponential }] = [countOf(point), point];
  return { count, sum, ...(exponential && spreadOf(exponential, sum / count)) };
}

const weightOf = (point: ValuePoint | HistogramPoint): number =>
  'value' in point ? Math.abs(point.value) || 0 : countOf(point);

function* largestOf({ points }: Family, limit: number): Sliced<readonly (ValuePoint | HistogramPoint)[]> {
  if (points.length <= limit) return points;
  const weights = new Float64Array(points.length);
  for (const [index, point] of points.entries()) {
    weights[index] = weightOf(point);
    yield;
  }
  const least = weights.toSorted()[points.length - limit] ?? Number.POSITIVE_INFINITY;
  const all: readonly (ValuePoint | HistogramPoint)[] = points;
  const above = all.filter((_, index) => (weights[index] as number) > least);
  return [...above, ...all.filter((_, index) => weights[index] === least)].slice(0, limit);
}

/** The app's own metrics, by name. Past `MAX_ROWS`, those with the most series show only their largest. */
export function* metricRows(all: readonly Family[]): Sliced<Overview['metrics']> {
  const families = yield* merging(all.filter(isTheApps));
  families.sort((one, other) => one.points.length - other.points.length);
  const rows: MetricRow[] = [];
  for (const [index, family] of families.entries()) {
    const { type, help, unit } = family;
    const name = metricName(family);
    for (const point of yield* largestOf(family, Math.ceil((MAX_ROWS - rows.length) / (families.length - index)))) {
      const labels = Object.entries(scrapedLabels(point.labels)).filter(([key]) => !key.startsWith('otel_scope_'));
      rows.push({ name, type, help, unit, labels: Object.fromEntries(labels), ...figuresOf(point) });
      yield;
    }
  }
  const leftOut = families.reduce((sum, { points }) => sum + points.length, -rows.length);
  // Not by `localeCompare`, whose first call loads the collation tables.
  return { rows: rows.sort((one, other) => Number(one.name > other.name) - Number(one.name < other.name)), leftOut };
}
