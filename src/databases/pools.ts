import { countDropped } from '../core/faults';
import type { ValuePoint } from '../metrics/family';
import { labelValue, MAX_LABEL_LENGTH } from '../metrics/labels';
import { observe } from '../metrics/registry';
import type { Server } from './call-labels';
import { watch } from './watch';

export interface PoolFigures {
  readonly used: number;
  readonly idle: number;
  readonly waiting: number;
  /** `undefined` where the pool has no limit, or does not tell it. */
  readonly max: number | undefined;
}

interface Entry {
  readonly pool: WeakRef<object>;
  readonly name: string;
  /** `undefined` once the pool is closed. */
  read(pool: object): PoolFigures | undefined;
}

const MAX_POOLS = 500;
const entries = new Set<Entry>();
const seen = new WeakMap<object, Server>();

/** Forgets the pools that are closed or collected. */
function openPools(): [name: string, figures: PoolFigures][] {
  return [...entries].flatMap((entry) => {
    const pool = entry.pool.deref();
    const figures = pool && entry.read(pool);
    if (figures) return [[entry.name, figures]];
    entries.delete(entry);
    if (pool) seen.delete(pool);
    return [];
  });
}

export const isKnownPool = (pool: object): boolean => seen.has(pool);

export const serverOfPool = (pool: object): Server | undefined => seen.get(pool);

/** Shows a pool in the gauges, without keeping it alive: `read` must not hold it either. */
export function addPool<Pool extends object>(
  pool: Pool,
  server: Server,
  read: (pool: Pool) => PoolFigures | undefined,
): void {
  if (seen.has(pool)) return;
  seen.set(pool, server);
  if (entries.size >= MAX_POOLS && openPools().length >= MAX_POOLS) {
    countDropped('database_pools');
    return;
  }
  const { address, port, namespace } = server;
  const name = `${address}${port === undefined ? '' : `:${port}`}/${namespace ?? ''}`;
  entries.add({ pool: new WeakRef(pool), name: String(labelValue(name, MAX_LABEL_LENGTH)), read });
}

/** Pools of one database are added up. */
function points(figure: keyof PoolFigures, labels = {}): ValuePoint[] {
  const sums = new Map<string, number>();
  for (const [name, { [figure]: value }] of watch.isOn ? openPools() : []) {
    if (value !== undefined) sums.set(name, (sums.get(name) ?? 0) + value);
  }
  return [...sums].map(([name, value]) => ({ labels: { 'db.client.connection.pool.name': name, ...labels }, value }));
}

function gauge(name: string, unit: string, help: string, read: () => ValuePoint[]): void {
  observe({ name: `db.client.connection.${name}`, unit, help, type: 'gauge', merge: 'sum', additive: true }, read);
}

gauge('count', '{connection}', 'Connections in the pool, by state.', () =>
  (['used', 'idle'] as const).flatMap((state) => points(state, { 'db.client.connection.state': state })),
);
gauge('pending_requests', '{request}', 'Callers that wait for a connection.', () => points('waiting'));
gauge('max', '{connection}', 'The most connections that the pool may open.', () => points('max'));
