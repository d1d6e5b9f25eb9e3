import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { type Family, labelKey } from '../metrics/family';
import { metricName } from './names';

function sampleNames(name: string, family: Family): string[] {
  if (family.type === 'gauge') return [name];
  if (family.type !== 'histogram') return [name, name.replace(/_total$/, '')];
  const suffixes = ['', '_bucket', '_count', '_sum', ...(family.points[0]?.max === undefined ? [] : ['_max'])];
  return suffixes.map((suffix) => name + suffix);
}

function joined(first: Family, second: Family): Family {
  const known = new Set(first.points.map((point) => labelKey(point.labels)));
  const points = [...first.points, ...second.points.filter((point) => !known.has(labelKey(point.labels)))];
  const repeated = first.points.length + second.points.length - points.length;
  if (repeated > 0) countDropped('clashing_series', repeated);
  return { ...first, points } as Family;
}

/**
 * The families by scraped name. One repeated name or sample would make Prometheus refuse the whole scrape, so families
 * of one name and type are joined, and a later one that would still clash is left out, with a warning.
 */
export function byScrapedName(families: readonly Family[]): Map<string, Family> {
  const named = new Map<string, Family>();
  const taken = new Set<string>();
  for (const family of families) {
    if (family.points.length === 0) continue;
    const name = metricName(family);
    const earlier = named.get(name);
    const samples = sampleNames(name, family);
    if (earlier?.type === family.type) {
      named.set(name, joined(earlier, family));
    } else if (samples.some((sample) => taken.has(sample))) {
      warnOnce(`clash ${name}`, `the ${family.type} ${name} is not scraped: another metric has its name; rename one`);
      countDropped('clashing_series', family.points.length);
    } else {
      named.set(name, family);
      for (const sample of samples) taken.add(sample);
    }
  }
  return named;
}
