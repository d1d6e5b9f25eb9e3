import { type CacheStatistics, caches, type ObservedCache, statisticsOf } from '../../runtime/caches';
import { defineEndpoint, IN_ALL_MEMBERS } from '../framework/definition';
import { EndpointError } from '../framework/reply';

const MANAGER = 'cacheManager';
const params = { cacheManager: 'string?' } as const;

type Described = CacheStatistics & { target: string };

function withRatios(cache: Described): object {
  const { hits = 0, misses = 0 } = cache;
  const gets = hits + misses;
  return { ...cache, ...(gets > 0 && { hitRatio: hits / gets, missRatio: misses / gets }) };
}

const described = (cache: ObservedCache): object => withRatios({ target: cache.target, ...statisticsOf(cache) });
const listing = (all: Iterable<[string, object]>): object => ({
  cacheManagers: { [MANAGER]: { caches: Object.fromEntries(all) } },
});

/** One cache, from its copies in several members. */
function added(copies: readonly Described[]): object {
  const [sum, ...rest] = copies.map((copy) => ({ ...copy })) as [Described, ...Described[]];
  for (const key of ['size', 'hits', 'misses', 'evictions'] as const) {
    for (const { [key]: value } of rest) if (value !== undefined) sum[key] = (sum[key] ?? 0) + value;
  }
  return withRatios(sum);
}

function named(name: string, manager = MANAGER): ObservedCache {
  const cache = manager === MANAGER ? caches.get(name) : undefined;
  if (!cache) throw new EndpointError(404, `There is no cache "${name}"`);
  return cache;
}

export const cachesEndpoint = defineEndpoint({
  selector: 'cache?',
  read: {
    params,
    handle({ params: { cache: name, cacheManager } }) {
      if (name !== undefined) return { name, cacheManager: MANAGER, ...described(named(name, cacheManager)) };
      return listing(Array.from(caches, ([key, cache]) => [key, described(cache)]));
    },
    merge(answers, { cache }) {
      if (cache !== undefined) return added(answers.map(({ body }) => body));
      const all = answers.flatMap(({ body }) => Object.entries<Described>(body.cacheManagers[MANAGER].caches));
      const copiesOf = (name: string): Described[] => all.flatMap(([key, copy]) => (key === name ? [copy] : []));
      return listing([...new Map(all).keys()].map((name) => [name, added(copiesOf(name))]));
    },
  },
  delete: {
    ...IN_ALL_MEMBERS,
    params,
    async handle({ params: { cache: name, cacheManager } }) {
      const chosen = name === undefined ? [...caches.values()] : [named(name, cacheManager)];
      if (name !== undefined && !chosen[0]?.clear)
        throw new EndpointError(409, `The cache "${name}" was given no clear function`);
      await Promise.all(chosen.map(async (cache) => cache.clear?.()));
    },
  },
});
