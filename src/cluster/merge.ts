import { type Family, type HistogramPoint, type Labels, labelKey, type ValuePoint } from '../metrics/family';

/** What rounding took from a merged `value` or `sum`. */
interface Carry {
  readonly carry?: number;
}

type Point = (ValuePoint | HistogramPoint) & Carry;

/**
 * Adds at twice the precision. Plain sums depend on their order, which changes when a worker ends, and Prometheus
 * takes a fall in the last digit for a reset.
 */
function add(a: number, b: number, first: Carry, second: Carry): { total: number } & Carry {
  const rounded = a + b;
  if (!Number.isFinite(rounded)) return { total: rounded };
  const shareOfB = rounded - a;
  const lost = a - (rounded - shareOfB) + (b - shareOfB) + ((first.carry ?? 0) + (second.carry ?? 0));
  const total = rounded + lost;
  const carry = lost - (total - rounded);
  return carry === 0 ? { total } : { total, carry };
}

export const familyKey = (family: Family): string => `${family.type} ${family.unit ?? ''} ${family.name}`;

function mapPoints(family: Family, change: (point: Point) => Point): Family {
  return { ...family, points: family.points.map(change) } as Family;
}

function copyOf({ labels, bounds, counts, sum, max, exemplars }: HistogramPoint): HistogramPoint {
  const copied = Array.from({ length: bounds.length + 1 }, (_, bucket) => counts[bucket] as number);
  return { labels, bounds, counts: copied, sum, max, exemplars: exemplars?.slice() };
}

/** Plain data that no later recording changes. */
export function snapshotOf(families: readonly Family[]): Family[] {
  return families.map((family) => {
    const { name, help, unit, merge, type, points } = family;
    return mapPoints({ name, help, unit, merge, type, points } as Family, (point) =>
      'value' in point ? { labels: point.labels, value: point.value } : copyOf(point),
    );
  });
}

/** Keeps the first one's bounds. Where the second has others, each of its buckets goes to the first that covers it. */
function addHistograms(first: HistogramPoint & Carry, second: HistogramPoint & Carry): Point {
  const counts = Array.from(first.counts);
  const exemplars = first.exemplars?.slice() ?? [];
  let target = 0;
  for (let bucket = 0; bucket <= second.bounds.length; bucket++) {
    const bound = second.bounds[bucket] ?? Infinity;
    while ((first.bounds[target] ?? Infinity) < bound) target++;
    counts[target] = (counts[target] as number) + (second.counts[bucket] as number);
    const exemplar = second.exemplars?.[bucket];
    const fits = exemplar !== undefined && exemplar.value > (first.bounds[target - 1] ?? -Infinity);
    if (fits && exemplar.time > (exemplars[target]?.time ?? -Infinity)) exemplars[target] = exemplar;
  }
  const max = first.max === undefined ? second.max : Math.max(first.max, second.max ?? 0);
  const { total, ...carry } = add(first.sum, second.sum, first, second);
  const { labels, bounds } = first;
  return { labels, bounds, counts, sum: total, ...carry, max, exemplars: exemplars.length ? exemplars : undefined };
}

function combine(family: Family, first: Point, second: Point): Point {
  if (!('value' in first && 'value' in second)) return addHistograms(first as HistogramPoint, second as HistogramPoint);
  if (family.type === 'gauge' && family.merge === 'max') return first.value >= second.value ? first : second;
  const { total, ...carry } = add(first.value, second.value, first, second);
  return { labels: first.labels, value: total, ...carry };
}

/** Joins snapshots: series with equal labels become one. */
export function mergeFamilies(families: readonly Family[]): Family[] {
  const merged = new Map<string, { family: Family; points: Map<string, Point> }>();
  for (const family of families) {
    const entry = merged.get(familyKey(family)) ?? { family, points: new Map<string, Point>() };
    merged.set(familyKey(family), entry);
    for (const point of family.points) {
      const key = labelKey(point.labels);
      const earlier = entry.points.get(key);
      entry.points.set(key, earlier ? combine(entry.family, earlier, point) : point);
    }
  }
  return [...merged.values()].map(({ family, points }) => ({ ...family, points: [...points.values()] }) as Family);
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

/** What outlives a worker: its counters and histograms, without their recent maximum. */
export function totalsOf(families: readonly Family[]): Family[] {
  const totals = families.filter((family) => family.type !== 'gauge');
  return totals.map((family) =>
    mapPoints(family, (point) => ('value' in point || point.max === undefined ? point : { ...point, max: 0 })),
  );
}

/** Totals that, when merged in, take `families` away. */
export function negated(families: readonly Family[]): Family[] {
  return totalsOf(families).map((family) =>
    mapPoints(family, (point) =>
      'value' in point
        ? { ...point, value: -point.value }
        : { ...point, counts: Array.from(point.counts, (count) => -count), sum: -point.sum, exemplars: undefined },
    ),
  );
}
