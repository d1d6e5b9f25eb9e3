import { countDropped, guard } from '../../core/faults';
import { HookList } from '../../core/lists/hook-list';
import { warnOnce } from '../../core/log';
import { shareRun } from '../../core/share-run';
import { includedSources } from '../../metrics/collect';
import { type Family, labelKey } from '../../metrics/family';
import { familyKey } from '../../metrics/merge';
import { admitsName } from '../../metrics/series-cap';
import { type Metric, MetricReader, type PromClientRegistry, type Registry } from './metric-reader';

const registries = new HookList<Registry>();
const readers = new WeakMap<Metric, MetricReader>();

/** Each metric with the registries that hold it, so that its `collect()` runs once. */
function metricsIncluded(): Map<Metric, Registry[]> {
  const metrics = new Map<Metric, Registry[]>();
  for (const registry of new Set(registries.all)) {
    guard('registry.list', () => {
      for (const metric of registry.getMetricsAsArray() as Metric[]) {
        if (metrics.get(metric)?.push(registry)) continue;
        if (admitsName(metrics.size, String(metric.name))) metrics.set(metric, [registry]);
      }
    });
  }
  return metrics;
}

/**
 * Registries may share a name as long as their labels differ. A series that comes again is left out: in silence where
 * it is the same metric in a second registry.
 */
function joined(byMetric: readonly Family[][]): Family[] {
  const all = new Map<string, { family: Family; metric: number }>();
  byMetric.forEach((families, metric) => {
    for (const family of families) {
      const key = familyKey(family);
      const first = all.get(key);
      if (!first) {
        all.set(key, { family, metric });
        continue;
      }
      const taken = new Set(first.family.points.map(({ labels }) => labelKey(labels)));
      const added = family.points.filter(({ labels }) => !taken.has(labelKey(labels)));
      if (added.length < family.points.length && first.metric !== metric) {
        const { name } = family;
        warnOnce(
          `clash ${name}`,
          `two registries have ${name} with the same labels, and only the first is scraped; rename one`,
        );
        countDropped('clashing_series', family.points.length - added.length);
      }
      first.family = { ...first.family, points: [...first.family.points, ...added] } as Family;
    }
  });
  return Array.from(all.values(), ({ family }) => family);
}

async function readAll(): Promise<Family[]> {
  // All start in one step and in their order, as in `registry.metrics()`: one's `collect()` may set those after it.
  const reads = Array.from(metricsIncluded(), ([metric, holders]) => {
    const reader = readers.get(metric) ?? new MetricReader(metric);
    readers.set(metric, reader);
    return reader.read(holders);
  });
  return joined(await Promise.all(reads));
}

includedSources.add(shareRun(readAll));

export function addRegistry(registry: PromClientRegistry): () => void {
  return registries.add(registry);
}
