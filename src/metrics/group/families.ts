import { negated } from '../delta';
import { sumOfExponentials } from '../exponential';
import { countsOf, type Family, type HistogramPoint, type Labels, type ValuePoint } from '../family';

type Point = ValuePoint | HistogramPoint;

function mapPoints(family: Family, change: (point: Point) => Point): Family {
  return { ...family, points: family.points.map(change) } as Family;
}

function copyOf(point: Point): Point {
  if ('value' in point)
    return { labels: point.labels, value: point.value, ...(point.exemplar && { exemplar: point.exemplar }) };
  const { labels, bounds, spellings, sum, max, row, exemplars } = point;
  const exponential = point.exponential && sumOfExponentials(point.exponential);
  return {
    labels,
    bounds,
    ...(spellings && { spellings }),
    counts: countsOf(point),
    sum,
    exponential,
    max,
    ...(row && { row }),
    exemplars: exemplars?.slice(),
  };
}

/** Plain data that no later recording changes. */
export function snapshotOf(families: readonly Family[]): Family[] {
  return families.map((family) => mapPoints(family, copyOf));
}

function labelled({ worker: apps, ...labels }: Labels, worker: string): Labels {
  return { ...labels, ...(apps !== undefined && { exported_worker: apps }), worker };
}

/** Labels the gauges that describe one process or thread. */
export function withWorkerLabel(families: readonly Family[], worker: string): Family[] {
  return families.map((family) =>
    family.type === 'gauge' && (family.merge ?? 'worker') === 'worker'
      ? mapPoints(family, (point) => ({ ...point, labels: labelled(point.labels, worker) }))
      : family,
  );
}

/** What outlives a worker: its counters and histograms, without their recent maximum, and the gauges that ask to. */
export function totalsOf(families: readonly Family[]): Family[] {
  const totals = families.filter((family) => family.type !== 'gauge' || family.outlastsMember);
  return totals.map((family) =>
    mapPoints(family, (point) => ('value' in point || point.max === undefined ? point : { ...point, max: 0 })),
  );
}

/** Totals that, when merged in, take `families` away. */
export function negatedTotalsOf(families: readonly Family[]): Family[] {
  return totalsOf(families.filter(({ type }) => type !== 'gauge')).map((family) =>
    mapPoints(family, (point) =>
      'value' in point
        ? { ...point, value: -point.value }
        : { ...point, ...negated({ ...point, counts: countsOf(point) }), exemplars: undefined },
    ),
  );
}
