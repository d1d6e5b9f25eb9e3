import { caches, type ObservedCache, statisticsOf } from '../../runtime/caches';
import { defineEndpoint } from '../framework/definition';
import { EndpointError } from '../framework/reply';

const MANAGER = 'cacheManager';
const params = { cacheManager: 'string?' } as const;

function described(cache: ObservedCache): object {
  const statistics = statisticsOf(cache);
  const { hits = 0, misses = 0 } = statistics;
  const gets = hits + misses;
  return { target: cache.target, ...statistics, ...(gets > 0 && { hitRatio: hits / gets, missRatio: misses / gets }) };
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
      return {
        cacheManagers: {
          [MANAGER]: { caches: Object.fromEntries(Array.from(caches, ([key, cache]) => [key, described(cache)])) },
        },
      };
    },
  },
  delete: {
    params,
    async handle({ params: { cache: name, cacheManager } }) {
      const chosen = name === undefined ? [...caches.values()] : [named(name, cacheManager)];
      if (name !== undefined && !chosen[0]?.clear)
        throw new EndpointError(409, `The cache "${name}" was given no clear function`);
      await Promise.all(chosen.map(async (cache) => cache.clear?.()));
    },
  },
});
