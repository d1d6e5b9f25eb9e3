import { countDropped } from '../core/faults';
import { atOnce, type Sliced } from '../core/time/slices';
import { sumOfExponentials } from './exponential';
import { countsOf, type Family, type HistogramPoint, type ValuePoint } from './family';
import { type Labels, labelKey, OVERFLOW_LABELS } from './labels';
import { metricName } from './names';
import { seriesLimit } from './series-cap';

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

/** Keeps the first one's bounds. Where the second has others, each of its buckets goes to the first that covers it. */
function addHistograms(first: HistogramPoint & Carry, second: HistogramPoint & Carry): Point {
  const counts = countsOf(first);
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
  const { labels, bounds, spellings } = first;
  const row = first.row ?? second.row;
  const exponential =
    first.exponential && second.exponential && sumOfExponentials(first.exponential, second.exponential);
  return {
    labels,
    bounds,
    ...(spellings && { spellings }),
    counts,
    sum: total,
    ...carry,
    ...(exponential && { exponential }),
    max,
    ...(row && { row }),
    exemplars: exemplars.length ? exemplars : undefined,
  };
}

function combine(family: Family, first: Point, second: Point): Point {
  if (!('value' in first && 'value' in second)) return addHistograms(first as HistogramPoint, second as HistogramPoint);
  if (family.type === 'gauge' && family.merge === 'max') return first.value >= second.value ? first : second;
  if (family.type === 'gauge' && family.merge !== 'sum' && !family.additive) return second;
  const { total, ...carry } = add(first.value, second.value, first, second);
  const { exemplar } = (second.exemplar?.time ?? 0) > (first.exemplar?.time ?? 0) ? second : first;
  return { labels: first.labels, value: total, ...carry, ...(exemplar && { exemplar }) };
}

/** A point under other labels. Spreading would not do: a live series has getters. */
export function relabelled(point: ValuePoint | HistogramPoint, labels: Labels): ValuePoint | HistogramPoint {
  if ('value' in point) return { labels, value: point.value };
  const { bounds, counts, sum, exponential, max } = point;
  return { labels, bounds, counts, sum, exponential, max };
}

/** Equal for families that are one metric. A registry's metric is never one with ours. */
export function familyKey(family: Family): string {
  const kind = family.type === 'gauge' && family.isQuantiles ? 'quantiles' : family.type;
  return `${family.origin === 'included' ? 'included ' : ''}${kind} ${metricName(family)}`;
}

/**
 * Joins families of one type and scraped name, and their series that print alike, or that `keyOf` takes for one.
 * Those are added up; of a plain gauge the last one stays. Other series are passed on as they are.
 */
export function mergeFamilies(families: readonly Family[], keyOf?: KeyOf): Family[] {
  return atOnce(merging(families, keyOf));
}

type KeyOf = (labels: Labels, family: Family) => string;

/** `mergeFamilies`, a series at a time. */
export function* merging(families: readonly Family[], keyOf: KeyOf = labelKey): Sliced<Family[]> {
  const merged = new Map<string, { family: Family; points: Map<string, Point> }>();
  for (const family of families) {
    const name = familyKey(family);
    const entry = merged.get(name) ?? { family, points: new Map<string, Point>() };
    merged.set(name, entry);
    for (const point of family.points) {
      const key = keyOf(point.labels, family);
      const earlier = entry.points.get(key);
      entry.points.set(key, earlier ? combine(family, earlier, point) : point);
      yield;
    }
  }
  return [...merged.values()].map(({ family, points }) => ({ ...family, points: [...points.values()] }) as Family);
}

/** The labels that say where a series comes from, which its overflow series keeps. */
const originOf = (labels: Labels): Labels =>
  Object.fromEntries(Object.entries(labels).filter(([name]) => name.startsWith('otel.scope.')));

/** Folds the series past `maxSeries` into the overflow series, and counts them as dropped under `kind`. */
export function cappedFamily(family: Family, kind: string): Family {
  if (family.points.length <= seriesLimit()) return family;
  let room = seriesLimit();
  const points = (mergeFamilies([family])[0] as Family).points.map((point) =>
    'otel.metric.overflow' in point.labels || room-- > 0
      ? point
      : { ...point, labels: { ...OVERFLOW_LABELS, ...originOf(point.labels) } },
  );
  if (room < 0) countDropped(kind, -room);
  return mergeFamilies([{ ...family, points } as Family])[0] as Family;
}
