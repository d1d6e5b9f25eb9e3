import { countDropped } from '../core/faults';
import type { ValuePoint } from '../metrics/family';
import { labelValue, MAX_LABEL_LENGTH } from '../metrics/labels';
import { observe } from '../metrics/registry';
import type { TimerSeries } from '../metrics/timer-series';
import type { Server } from './call-labels';
import type { Claim, Hold } from './holds';
import { watch } from './watch';

export interface PoolFigures {
  readonly used: number;
  readonly idle: number;
  readonly waiting: number;
  /** `undefined` where the pool has no limit, or does not tell it. */
  readonly max: number | undefined;
}

/** Who has a pool's connections, and who waits for one, each in the order of their coming. */
export class PoolUse {
  readonly holds = new Map<object, Hold>();
  readonly waits = new Set<Claim>();
  /** Absent until the pool has shown where its connections go. */
  known: { readonly server: Server; readonly name: string } | undefined;
  /** When a wait last failed. */
  refusedMs: number | undefined;
  /** Its series of the waits' timer. */
  waitTimes: TimerSeries | undefined;
}

interface Entry {
  readonly pool: WeakRef<object>;
  readonly name: string;
  readonly system: string;
  /** `undefined` once the pool is closed. */
  read(pool: object): PoolFigures | undefined;
}

export interface OpenPool extends Pick<Entry, 'name' | 'system'> {
  readonly figures: PoolFigures;
  readonly use: PoolUse;
}

const MAX_POOLS = 500;
const entries = new Set<Entry>();
const uses = new WeakMap<object, PoolUse>();

export function useOf(pool: object): PoolUse {
  let use = uses.get(pool);
  if (use === undefined) {
    use = new PoolUse();
    uses.set(pool, use);
  }
  return use;
}

/** Forgets the pools that are closed or collected. After `stop()` there are none. */
export function openPools(): OpenPool[] {
  return (watch.isOn ? [...entries] : []).flatMap((entry) => {
    const pool = entry.pool.deref();
    const figures = pool && entry.read(pool);
    if (figures) return [{ name: entry.name, system: entry.system, figures, use: useOf(pool) }];
    entries.delete(entry);
    if (pool) uses.delete(pool);
    return [];
  });
}

export const isKnownPool = (pool: object): boolean => uses.get(pool)?.known !== undefined;

export function poolNameOf({ address, port, namespace }: Server): string {
  return String(labelValue(`${address}${port === undefined ? '' : `:${port}`}/${namespace ?? ''}`, MAX_LABEL_LENGTH));
}

/** Shows a pool in the gauges, without keeping it alive: `read` must not hold it either. */
export function addPool<Pool extends object>(
  pool: Pool,
  server: Server,
  read: (pool: Pool) => PoolFigures | undefined,
): void {
  if (isKnownPool(pool)) return;
  const name = poolNameOf(server);
  useOf(pool).known = { server, name };
  if (entries.size >= MAX_POOLS && openPools().length >= MAX_POOLS) countDropped('database_pools');
  else entries.add({ pool: new WeakRef(pool), name, system: server.system.name, read });
}

/** Pools of one database are added up. */
function points(figure: keyof PoolFigures, labels = {}): ValuePoint[] {
  const sums = new Map<string, number>();
  for (const { name, figures } of openPools()) {
    const value = figures[figure];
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
