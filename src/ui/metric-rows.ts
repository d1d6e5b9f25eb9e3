import { countOf, type Family, type HistogramPoint, type ValuePoint } from '../metrics/family';
import { mergeFamilies } from '../metrics/merge';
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

function rowsOf(family: Family, limit: number): MetricRow[] {
  const { type, help, unit } = family;
  const name = metricName(family);
  const points: readonly (ValuePoint | HistogramPoint)[] = family.points;
  const largest = points.length > limit ? points.toSorted((a, b) => weightOf(b) - weightOf(a)).slice(0, limit) : points;
  return largest.map((point) => {
    const labels = Object.entries(scrapedLabels(point.labels)).filter(([key]) => !key.startsWith('otel_scope_'));
    return { name, type, help, unit, labels: Object.fromEntries(labels), ...figuresOf(point) };
  });
}

/** The app's own metrics, by name. Past `MAX_ROWS`, those with the most series show only their largest. */
export function metricRows(all: readonly Family[]): Overview['metrics'] {
  const families = mergeFamilies(all.filter(isTheApps));
  families.sort((one, other) => one.points.length - other.points.length);
  const rows: MetricRow[] = [];
  let leftOut = 0;
  families.forEach((family, index) => {
    const shown = rowsOf(family, Math.ceil((MAX_ROWS - rows.length) / (families.length - index)));
    rows.push(...shown);
    leftOut += family.points.length - shown.length;
  });
  return { rows: rows.sort((one, other) => one.name.localeCompare(other.name)), leftOut };
}
