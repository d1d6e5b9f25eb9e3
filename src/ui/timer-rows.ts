import { labelName } from '../core/data/label-name';
import { countOf, type Family, type Labels } from '../metrics/family';
import { metricName } from '../metrics/names';
import type { TimerRow } from './overview-data';

/** The labels that tell the rows of each kind apart, and what joins them in a title. */
const KINDS = [
  { kind: 'function', keys: ['class_name', 'method_name'], joint: '.' },
  { kind: 'route', keys: ['http_request_method', 'http_route'], joint: ' ' },
  { kind: 'client', keys: ['http_request_method', 'server_address'], joint: ' ' },
] as const;

export function scrapedLabels(labels: Labels): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([key, value]) => [labelName(key), String(value)]));
}

const total = (row: TimerRow): number => row.counts.reduce((sum, count) => sum + count, 0);

/** The busiest first. */
export function timerRows(families: readonly Family[]): TimerRow[] {
  const rows = new Map<string, TimerRow>();
  for (const family of families) {
    if (family.type !== 'histogram' || family.unit !== 's') continue;
    const metric = metricName(family);
    for (const point of family.points) {
      const all = scrapedLabels(point.labels);
      const match = KINDS.find(({ keys }) => keys.every((key) => key in all));
      if (!match) continue;
      const labels = Object.fromEntries(match.keys.map((key) => [key, all[key] as string]));
      const { bounds } = point;
      const key = JSON.stringify([metric, labels, bounds]);
      const title = Object.values(labels).join(match.joint);
      const row = rows.get(key) ?? { metric, kind: match.kind, title, labels, bounds, counts: [], errors: 0, max: 0 };
      rows.set(key, row);
      for (let bucket = 0; bucket <= bounds.length; bucket++) {
        row.counts[bucket] = (row.counts[bucket] ?? 0) + (point.counts[bucket] as number);
      }
      if (all.status === 'error') row.errors += countOf(point);
      row.max = Math.max(row.max, point.max ?? 0);
    }
  }
  return [...rows.values()].sort((one, other) => total(other) - total(one));
}
