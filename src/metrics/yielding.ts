import type { Descriptor, Family, ValuePoint } from './family';
import { metricName } from './names';
import { observe } from './registry';

const names = new Set<string>();

/** Returns `name`, that of a metric of ours which a scrape leaves out if the app has one that prints alike. */
export function yielding(name: string): string {
  names.add(name);
  return name;
}

/** A gauge of ours that an app may have already, as one with prom-client has `process_open_fds`. The app's is served. */
export function observeYielding(descriptor: Descriptor, read: () => readonly ValuePoint[]): () => void {
  yielding(descriptor.name);
  return observe({ ...descriptor, type: 'gauge' }, read);
}

export function withoutYielding(families: readonly Family[]): Family[] {
  const apps = new Set(families.filter(({ origin, points }) => origin && points.length > 0).map(metricName));
  return families.filter((family) => family.origin || !names.has(family.name) || !apps.has(metricName(family)));
}
