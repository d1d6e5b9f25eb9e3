import { guard } from '../core/faults';
import { NamedEntries } from '../core/lists/named-entries';
import type { ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';
import { wrap } from '../patching/wrap';

/** Counts are totals since the process started. Leave out what the cache does not know. */
export interface CacheStatistics {
  size?: number;
  hits?: number;
  misses?: number;
  evictions?: number;
}

/** A Map, an lru-cache, or anything shaped like them. */
export interface MapLike {
  readonly size: number;
  get(key: never): unknown;
  set(key: never, value: never): unknown;
  has(key: never): boolean;
  clear(): void;
}

export interface ObservedCache {
  target: string;
  statistics(): CacheStatistics;
  clear: (() => unknown) | undefined;
}

export const caches = new NamedEntries<ObservedCache>();

/** A cache that is registered again is wrapped once, and keeps its counts. */
const counted = new WeakMap<MapLike, ObservedCache>();

/** Counts by wrapping `get` and `set` on this one object. An eviction is an entry that a `set` pushed out. */
function counting(cache: MapLike): ObservedCache {
  const counts = { hits: 0, misses: 0, evictions: 0 };
  // `original` is read once: looking an inherited method up at each call makes a Map four times slower.
  wrap(cache, 'get', ({ original }) => (...args) => {
    const value = original.apply(cache, args);
    if (value !== undefined || (cache instanceof Map && cache.has(args[0] as never))) counts.hits++;
    else counts.misses++;
    return value;
  });
  wrap(cache, 'set', ({ original }) => (...args) => {
    const { size } = cache;
    const known = cache.has(args[0] as never);
    const result = original.apply(cache, args);
    if (cache.has(args[0] as never)) counts.evictions += Math.max(0, size + (known ? 0 : 1) - cache.size);
    return result;
  });
  return {
    target: cache.constructor.name,
    statistics: () => ({ size: cache.size, ...counts }),
    clear: () => cache.clear(),
  };
}

export function statisticsOf(cache: ObservedCache): CacheStatistics {
  const given = guard('caches.statistics', () => Object.entries(cache.statistics())) ?? [];
  return Object.fromEntries(
    given.filter(([name, value]) => /^(size|hits|misses|evictions)$/.test(name) && Number.isFinite(value)),
  );
}

function points(statistic: keyof CacheStatistics, labels = {}): ValuePoint[] {
  return [...caches].flatMap(([name, cache]) => {
    const value = statisticsOf(cache)[statistic];
    return value === undefined ? [] : [{ labels: { name, ...labels }, value }];
  });
}

observe({ name: 'cache.size', type: 'gauge', merge: 'sum', help: 'Entries in the cache.' }, () => points('size'));
observe({ name: 'cache.evictions', type: 'counter', help: 'Entries pushed out of the cache.' }, () =>
  points('evictions'),
);
observe({ name: 'cache.gets', type: 'counter', help: 'Look-ups in the cache.' }, () => [
  ...points('hits', { result: 'hit' }),
  ...points('misses', { result: 'miss' }),
]);

/**
 * Puts a cache into the metrics and the `caches` endpoint. For a function, `clear` is what DELETE calls.
 * Returns the function that takes it out again.
 *
 * @example observeCache('users', new LRUCache({ max: 500 }));
 */
export function observeCache(
  name: string,
  cache: MapLike | (() => CacheStatistics),
  { clear }: { clear?: () => unknown } = {},
): () => void {
  if (typeof cache === 'function')
    return caches.add('observeCache()', name, { target: 'function', statistics: cache, clear });
  if ((['get', 'set', 'has', 'clear'] as const).some((method) => typeof cache?.[method] !== 'function')) {
    throw new TypeError(
      'otel-actuator: observeCache() needs a Map, an lru-cache, or a function that returns statistics',
    );
  }
  const observed = counted.get(cache) ?? counting(cache);
  counted.set(cache, observed);
  return caches.add('observeCache()', name, observed);
}
