import { labelName } from '../core/data/label-name';
import { gainSince, type Totals } from '../metrics/delta';
import { sumOfExponentials } from '../metrics/exponential';
import { countOf, type Family, type HistogramPoint, type Labels } from '../metrics/family';
import { metricName } from '../metrics/names';
import type { Tally } from './history-data';
import type { RowName } from './overview-data';

const MAX_PARTS = 256;

const words = (...parts: (string | undefined)[]): string => parts.filter(Boolean).join(' ');
const place = (address?: string, port?: string): string => [address, port].filter(Boolean).join(':');

interface Kind {
  kind: RowName['kind'];
  /** The labels that tell its rows apart. A series is of the first kind whose first label it has. */
  keys: string[];
  title(values: string[], metric: string): string;
}

const KINDS: Kind[] = [
  { kind: 'function', keys: ['method_name', 'class_name'], title: ([name, owner]) => `${owner}.${name}` },
  { kind: 'route', keys: ['http_route', 'http_request_method'], title: ([route, method]) => words(method, route) },
  {
    kind: 'client',
    keys: ['http_request_method', 'server_address', 'server_port'],
    title: ([method, address, port]) => words(method, place(address, port)),
  },
  {
    kind: 'database',
    keys: [
      'db_system_name',
      'db_operation_name',
      'db_collection_name',
      'db_namespace',
      'server_address',
      'server_port',
    ],
    title: ([system, operation, table, namespace, address, port]) =>
      words(operation, table, `(${words(system, [place(address, port), namespace].filter(Boolean).join('/'))})`),
  },
  {
    kind: 'graphql',
    keys: ['graphql_operation_type', 'graphql_operation_name'],
    title: (values) => words(...values),
  },
  {
    kind: 'rpc',
    keys: ['rpc_method', 'rpc_service', 'server_address', 'server_port'],
    title: ([method, service, address, port], metric) =>
      words(service, method, place(address, port), metric.includes('server') ? '(served)' : ''),
  },
  {
    kind: 'messaging',
    keys: ['messaging_system', 'messaging_operation_name', 'messaging_destination_name'],
    title: ([system, operation, destination]) => words(operation, destination, `(${system})`),
  },
  { kind: 'overflow', keys: ['otel_metric_overflow'], title: (_, metric) => `${metric} past maxSeries` },
];

export function scrapedLabels(labels: Labels): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([key, value]) => [labelName(key), String(value)]));
}

function nameOf(metric: string, all: Record<string, string>): RowName | undefined {
  const match = KINDS.find(({ keys }) => (keys[0] as string) in all);
  if (!match) return undefined;
  const labels = Object.fromEntries(match.keys.map((key) => [key, all[key] ?? '']));
  return { metric, kind: match.kind, title: match.title(Object.values(labels), metric), labels };
}

function gainOf(point: HistogramPoint, held: Totals | undefined): Pick<Tally, 'calls' | 'sum' | 'buckets'> {
  const calls = countOf(point);
  if (calls === (held?.counts[0] ?? 0)) return { calls: 0, sum: 0, buckets: [] };
  const { sum, counts, exponential } = gainSince(held, {
    sum: point.sum,
    counts: [calls],
    exponential: point.exponential,
  });
  return { calls: counts[0] as number, sum, buckets: exponential ? [exponential] : [] };
}

/** Adds up those of one row. Their buckets stay apart, since only the rows that are shown need the sum. */
export function joinTallies(tallies: Iterable<Tally>): Tally[] {
  const rows = new Map<string, Tally>();
  for (const tally of tallies) {
    const key = JSON.stringify([tally.metric, ...Object.values(tally.labels)]);
    const row = rows.get(key);
    if (!row) {
      rows.set(key, { ...tally, buckets: [...tally.buckets] });
      continue;
    }
    row.calls += tally.calls;
    row.errors += tally.errors;
    row.sum += tally.sum;
    row.recentMax = Math.max(row.recentMax, tally.recentMax);
    if (row.buckets.push(...tally.buckets) > MAX_PARTS) row.buckets = [sumOfExponentials(...row.buckets)];
  }
  return [...rows.values()];
}

/** Each row's calls since the timers held `earlier`, or since the start. The buckets may be live ones. */
export function talliesOf(families: readonly Family[], earlier?: ReadonlyMap<HistogramPoint, Totals>): Tally[] {
  const tallies: Tally[] = [];
  for (const family of families) {
    if (family.type !== 'histogram' || family.unit !== 's' || family.origin !== undefined) continue;
    const metric = metricName(family);
    for (const point of family.points) {
      const name = nameOf(metric, scrapedLabels(point.labels));
      if (!name) continue;
      const gain = gainOf(point, earlier?.get(point));
      const errors = point.labels.status === 'error' ? gain.calls : 0;
      tallies.push({ ...name, ...gain, errors, recentMax: point.max ?? 0 });
    }
  }
  return joinTallies(tallies);
}
