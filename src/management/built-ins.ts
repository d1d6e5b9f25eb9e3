import type { AnyDefinition } from './definition';

/** Our own endpoints by id. Each file is loaded when its endpoint is first called. */
export const BUILT_INS: Readonly<Record<string, () => AnyDefinition>> = {
  auditevents: () =>
    (require('./endpoints/auditevents') as typeof import('./endpoints/auditevents')).auditEventsEndpoint,
  caches: () => (require('./endpoints/caches') as typeof import('./endpoints/caches')).cachesEndpoint,
  cpuprofile: () => (require('./endpoints/profiles') as typeof import('./endpoints/profiles')).cpuprofileEndpoint,
  env: () => (require('./endpoints/env') as typeof import('./endpoints/env')).envEndpoint,
  health: () => (require('./endpoints/health') as typeof import('./endpoints/health')).healthEndpoint,
  heapdump: () => (require('./endpoints/profiles') as typeof import('./endpoints/profiles')).heapdumpEndpoint,
  httpexchanges: () =>
    (require('./endpoints/httpexchanges') as typeof import('./endpoints/httpexchanges')).httpExchangesEndpoint,
  httptrace: () =>
    (require('./endpoints/httpexchanges') as typeof import('./endpoints/httpexchanges')).httpTraceEndpoint,
  info: () => (require('./endpoints/info') as typeof import('./endpoints/info')).infoEndpoint,
  loggers: () => (require('./endpoints/loggers') as typeof import('./endpoints/loggers')).loggersEndpoint,
  mappings: () => (require('./endpoints/mappings') as typeof import('./endpoints/mappings')).mappingsEndpoint,
  metrics: () => (require('./endpoints/metrics') as typeof import('./endpoints/metrics')).metricsEndpoint,
  overview: () => (require('../ui/overview') as typeof import('../ui/overview')).overview,
  prometheus: () => (require('./endpoints/prometheus') as typeof import('./endpoints/prometheus')).prometheusEndpoint,
  shutdown: () => (require('./endpoints/shutdown') as typeof import('./endpoints/shutdown')).shutdownEndpoint,
  startup: () => (require('./endpoints/startup') as typeof import('./endpoints/startup')).startupEndpoint,
  ui: () => (require('../ui/document') as typeof import('../ui/document')).statusPage,
};
