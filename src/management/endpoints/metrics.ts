import type { Settings } from '../../config/schema';
import { labelName } from '../../core/data/label-name';
import type { Collector } from '../../metrics/collect';
import { type Exponential, quantileOf, sumOfExponentials } from '../../metrics/exponential';
import { countOf, type Family, type HistogramPoint, type Labels, type ValuePoint } from '../../metrics/family';
import { labelKey, withTags } from '../../metrics/labels';
import { familyKey, mergeFamilies } from '../../metrics/merge';
import { metricName, unitSuffix } from '../../metrics/names';
import { withoutYielding } from '../../metrics/yielding';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { EndpointError } from '../framework/reply';

type Tags = Settings['tags'];
type Filter = readonly [name: string, value: string];

function filterOf(tag: string): Filter {
  const colon = tag.indexOf(':');
  if (colon < 0) throw new EndpointError(400, `The parameter tag must have the form name:value, got "${tag}"`);
  return [labelName(tag.slice(0, colon)), tag.slice(colon + 1)];
}

const pairsOf = (labels: Labels, tags: Tags): Filter[] =>
  Object.entries(withTags(labels, tags)).map(([name, value]) => [name, String(value)]);

function measurementsOf(family: Family, points: readonly (ValuePoint | HistogramPoint)[]): object[] {
  const total = <Point>(read: (point: Point) => number): number =>
    (points as Point[]).reduce((sum, point) => sum + read(point), 0);
  if (family.type !== 'histogram') {
    return [
      { statistic: family.type === 'counter' ? 'COUNT' : 'VALUE', value: total(({ value }: ValuePoint) => value) },
    ];
  }
  const peaks = (points as HistogramPoint[]).flatMap(({ max }) => max ?? []);
  return [
    { statistic: 'COUNT', value: total(countOf) },
    {
      statistic: /seconds$/.test(unitSuffix(family)) ? 'TOTAL_TIME' : 'TOTAL',
      value: total(({ sum }: HistogramPoint) => sum),
    },
    ...(peaks.length > 0 ? [{ statistic: 'MAX', value: peaks.reduce((a, b) => Math.max(a, b)) }] : []),
  ];
}

const PERCENTILES = [0.5, 0.95, 0.99];

/** Since the start, in the metric's unit. None while nothing is recorded. */
function percentilesOf(points: readonly HistogramPoint[]): Record<string, number | undefined> | undefined {
  const parts = points.filter((point) => countOf(point) > 0).map(({ exponential }) => exponential);
  if (parts.length === 0 || parts.includes(undefined)) return undefined;
  const all = (parts as Exponential[]).reduce((sum, part) => sumOfExponentials(sum, part));
  return Object.fromEntries(PERCENTILES.map((quantile) => [quantile, quantileOf(all, quantile)]));
}

function metricOf(
  families: readonly Family[],
  tags: Tags,
  name: string,
  filters: readonly Filter[],
): object | undefined {
  const named = families.filter((one) => (one.name === name || metricName(one) === name) && !('isQuantiles' in one));
  // As in the scrape, a registry's metric yields to ours.
  const family = named.find(({ origin }) => origin !== 'included') ?? named[0];
  if (!family) return undefined;
  const alike = families.filter((one) => familyKey(one) === familyKey(family));
  const points = mergeFamilies(alike, (labels) => labelKey(withTags(labels, tags)))
    .flatMap(({ points: all }): readonly (ValuePoint | HistogramPoint)[] => all)
    .filter(({ labels }) =>
      filters.every(([key, value]) =>
        pairsOf(labels, tags).some((pair) => labelName(pair[0]) === key && pair[1] === value),
      ),
    );
  if (points.length === 0) return undefined;

  const available = new Map<string, Set<string>>();
  for (const [tag, value] of points.flatMap(({ labels }) => pairsOf(labels, tags))) {
    if (!filters.some(([key]) => key === labelName(tag)))
      available.set(tag, (available.get(tag) ?? new Set<string>()).add(value));
  }
  return {
    name: family.name,
    description: family.help || undefined,
    baseUnit: unitSuffix(family) || undefined,
    measurements: measurementsOf(family, points),
    percentiles: family.type === 'histogram' ? percentilesOf(points as HistogramPoint[]) : undefined,
    availableTags: Array.from(available, ([tag, values]) => ({ tag, values: [...values] })),
  };
}

export function metricsEndpoint(collector: Collector, tags: Tags): AnyDefinition {
  return defineEndpoint({
    selector: 'requiredMetricName?',
    read: {
      params: { tag: { type: 'string', list: true, optional: true } },
      async handle({ params: { requiredMetricName: name, tag = [] } }) {
        const filters = tag.map(filterOf);
        const families = withoutYielding(await collector.collect());
        return name === undefined
          ? { names: [...new Set(families.map((family) => family.name))].sort() }
          : metricOf(families, tags, name, filters);
      },
    },
  });
}
