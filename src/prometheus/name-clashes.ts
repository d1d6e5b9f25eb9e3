import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import type { Family } from '../metrics/family';
import { metricName } from '../metrics/names';

function sampleNames(name: string, family: Family): string[] {
  if (family.type === 'gauge') return [name];
  if (family.type !== 'histogram') return [name, name.replace(/_total$/, '')];
  const suffixes = [
    '',
    '_bucket',
    '_count',
    '_sum',
    ...(family.points.some(({ max }) => max !== undefined) ? ['_max'] : []),
  ];
  return suffixes.map((suffix) => name + suffix);
}

/**
 * Merged families by scraped name. One repeated name or sample would make Prometheus refuse the whole scrape, so a later
 * family that would clash is left out, with a warning.
 */
export function byScrapedName(families: readonly Family[]): Map<string, Family> {
  const named = new Map<string, Family>();
  const taken = new Set<string>();
  for (const family of families) {
    if (family.points.length === 0) continue;
    const name = metricName(family);
    const samples = sampleNames(name, family);
    if (samples.some((sample) => taken.has(sample))) {
      warnOnce(`clash ${name}`, `the ${family.type} ${name} is not scraped: another metric has its name; rename one`);
      countDropped('clashing_series', family.points.length);
    } else {
      named.set(name, family);
      for (const sample of samples) taken.add(sample);
    }
  }
  return named;
}
