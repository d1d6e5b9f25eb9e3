import type { Surface } from '../server/surface';
import { allocationsEndpoint } from './allocations';
import { cachesEndpoint } from './caches';
import { envEndpoint } from './env';
import { infoEndpoint } from './info';
import { jobsEndpoint, scheduledTasksEndpoint } from './jobs';
import { loggersEndpoint } from './loggers';
import { mappingsEndpoint } from './mappings';
import { metricsEndpoint } from './metrics';
import { poolsEndpoint } from './pools';
import { cpuprofileEndpoint, heapdumpEndpoint } from './profiles';
import { queriesEndpoint } from './queries';
import { stallsEndpoint } from './stalls';
import { auditEventsEndpoint, httpExchangesEndpoint, httpTraceEndpoint } from './stores';
import { activeEndpoint, failuresEndpoint } from './work';

/** The definitions that no probe, scrape or shutdown needs. They load together, when the first is called. */
export function defineOnDemand({ settings, collector }: Surface) {
  return {
    active: activeEndpoint(settings),
    allocations: allocationsEndpoint,
    auditevents: auditEventsEndpoint,
    caches: cachesEndpoint,
    cpuprofile: cpuprofileEndpoint,
    env: envEndpoint(settings),
    failures: failuresEndpoint,
    heapdump: heapdumpEndpoint,
    httpexchanges: httpExchangesEndpoint,
    httptrace: httpTraceEndpoint,
    info: infoEndpoint(settings),
    jobs: jobsEndpoint,
    loggers: loggersEndpoint,
    mappings: mappingsEndpoint,
    metrics: metricsEndpoint(collector, settings.tags),
    pools: poolsEndpoint,
    scheduledtasks: scheduledTasksEndpoint(settings),
    queries: queriesEndpoint,
    stalls: stallsEndpoint,
  };
}

export type OnDemand = ReturnType<typeof defineOnDemand>;
