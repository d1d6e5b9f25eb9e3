import { tallies } from '../core/faults';
import type { Descriptor, Family, ValuePoint } from './family';

export interface Source {
  read(): Family;
  /** Forgets what was recorded. */
  reset?(): void;
}

function tallySource(name: string, help: string, label: string, counts: Map<string, number>): Source {
  const points = (): ValuePoint[] => Array.from(counts, ([key, value]) => ({ labels: { [label]: key }, value }));
  return { read: () => ({ name, help, type: 'counter', points: points() }), reset: () => counts.clear() };
}

const sources = new Set<Source>([
  tallySource('actuator.errors', 'Faults in otel-actuator or in a callback given to it.', 'site', tallies.errors),
  tallySource('actuator.dropped', 'Data that passed a bound and was folded or dropped.', 'kind', tallies.dropped),
]);

/** Adds one of our own metrics to every reader. Returns the function that removes it. */
export function addSource(source: Source): () => void {
  sources.add(source);
  return () => void sources.delete(source);
}

/** A metric whose values are asked for at each collection, so that it never has a stale series. */
export function observe(
  descriptor: Descriptor & { type: 'counter' | 'gauge' },
  read: () => readonly ValuePoint[],
): () => void {
  return addSource({ read: () => ({ ...descriptor, points: read() }) });
}

/** Our own metrics that have a series. A source that throws is reported and left out. */
export function readOwnFamilies(report: (site: string, error: unknown) => void): Family[] {
  const families: Family[] = [];
  for (const source of sources) {
    try {
      const family = source.read();
      if (family.points.length > 0) families.push(family);
    } catch (error) {
      report('metrics.collect', error);
    }
  }
  return families;
}

export function resetOwnMetrics(): void {
  for (const source of sources) source.reset?.();
}
