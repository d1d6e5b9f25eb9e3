import { countOf, type Family, type HistogramPoint, labelKey, type ValuePoint } from '../family';
import { cappedFamily, familyKey, mergeFamilies } from '../merge';

type Point = ValuePoint | HistogramPoint;

const sizeOf = (point: Point): number => ('value' in point ? point.value : countOf(point));

/**
 * prom-client lets an app reset or remove a series. If one worker did, the group's sum would fall, and Prometheus would
 * count all that the others hold as new. So what such a series held stays in this worker's totals.
 */
export class Resets {
  #known = new Map<string, { last: readonly Point[]; lost: readonly Point[] }>();

  /** For snapshots. A metric that is no longer included is forgotten. */
  carriedOver(families: readonly Family[]): Family[] {
    const before = this.#known;
    this.#known = new Map();
    return families.map((family) => {
      if (family.origin !== 'included' || family.type === 'gauge') return family;
      const joined = (...points: (readonly Point[])[]): Family =>
        mergeFamilies([{ ...family, points: points.flat() } as Family])[0] as Family;
      const key = familyKey(family);
      const { last = [], lost: earlier = [] } = before.get(key) ?? {};
      const sizes = new Map(family.points.map((point) => [labelKey(point.labels), sizeOf(point)]));
      const fallen = last.filter((point) => (sizes.get(labelKey(point.labels)) ?? 0) < sizeOf(point));
      const lost = fallen.length > 0 ? cappedFamily(joined(earlier, fallen), 'registry_series').points : earlier;
      this.#known.set(key, { last: family.points, lost });
      return lost.length > 0 ? joined(family.points, lost) : family;
    });
  }
}
