import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import type { Family, HistogramPoint, Labels, ValuePoint } from '../metrics/family';
import { mergeFamilies } from '../metrics/merge';
import { metricName } from '../metrics/names';
import { withoutYielding } from '../metrics/yielding';
import type { Chunks } from './chunks';
import { printed } from './syntax';

/** One metric of a scrape, in any format. */
export interface Scraped {
  readonly name: string;
  readonly family: Family;
  /** A counter's name in OpenMetrics, which is without `_total`. Unset where it has none, or another metric has it. */
  stem?: string;
  /** OpenMetrics allows this histogram or summary only as series with no type. */
  isUntyped?: boolean;
  /** Of a summary. */
  quantiles?: readonly ValuePoint[];
}

export const maxHelp = (name: string): string => `The largest value of ${name} in the last two to three minutes.`;

export const isSigned = ({ bounds: [lowest = 0] }: HistogramPoint): boolean => lowest < 0;

const stemOf = (name: string): string => name.replace(/(.)_total$/, '$1');

function sampleNames(name: string, family: Family): string[] {
  if (family.type !== 'histogram') {
    return family.type === 'gauge' || family.origin === 'included' ? [name] : [name, stemOf(name)];
  }
  const hasMax = family.points.some(({ max }) => max !== undefined);
  return ['', '_bucket', '_count', '_sum', ...(hasMax ? ['_max'] : [])].map((suffix) => name + suffix);
}

/**
 * One repeated name or sample would make Prometheus refuse the whole scrape, so a later family that would clash is left
 * out, with a warning. Those of registries come last.
 */
function withoutClashes(families: readonly Family[]): Scraped[] {
  const named = new Map<string, Scraped>();
  const taken = new Set<string>();
  const rank = (family: Family): number => Number(family.origin === 'included') + Number('isQuantiles' in family);
  for (const family of families.filter(({ points }) => points.length > 0).sort((a, b) => rank(a) - rank(b))) {
    const name = metricName(family);
    if (family.type === 'gauge' && family.isQuantiles) {
      const summary = named.get(name);
      if (summary?.family.origin === 'included') summary.quantiles = family.points;
      continue;
    }
    const samples = sampleNames(name, family);
    if (samples.some((sample) => taken.has(sample))) {
      const whose = family.origin === 'included' ? "the registry's" : 'the';
      warnOnce(
        `clash ${name}`,
        `${whose} ${family.type} ${name} is not scraped: another metric has its name; rename one`,
      );
      countDropped('clashing_series', family.points.length);
    } else {
      named.set(name, { name, family });
      for (const sample of samples) taken.add(sample);
    }
  }
  for (const scraped of named.values()) {
    const { type, origin } = scraped.family;
    if (type !== 'counter') continue;
    const stem = stemOf(scraped.name);
    // OpenMetrics keeps `x_created` for the time at which `x` was created.
    const isCreated =
      stem.endsWith('_created') && named.get(stem.replace(/_created$/, ''))?.family.type === 'histogram';
    const clashes = isCreated || taken.has(`${stem}_created`) || named.has(`${stem}_created_total`);
    if (!clashes && (origin !== 'included' || !taken.has(stem))) scraped.stem = stem;
  }
  for (const scraped of named.values()) {
    const { name, family } = scraped;
    if (family.type !== 'histogram') continue;
    // `…_created` is kept for its time of creation. A registry's series all stay, even a sum that may fall.
    const mayFall = (point: HistogramPoint): boolean => isSigned(point) || !(point.sum >= 0);
    scraped.isUntyped = named.has(`${name}_created`) || (family.origin === 'included' && family.points.some(mayFall));
  }
  return [...named.values()];
}

/** The families with one entry for each name, and one point for each series that Prometheus tells apart. */
export async function scrapedFamilies(families: readonly Family[], tags: Labels, out: Chunks): Promise<Scraped[]> {
  // Printing the labels of many new series is the slow part of merging them, so it is done first, in turns.
  for (const family of families) {
    for (const { labels } of family.points) {
      printed(labels, tags, family);
      if (out.isDue()) await out.flush();
    }
  }
  return withoutClashes(
    mergeFamilies(withoutYielding(families), (labels, family) => printed(labels, tags, family).key),
  );
}
