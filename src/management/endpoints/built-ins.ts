import type { AnyDefinition } from '../framework/definition';

/** Our own endpoints by id. Each file is loaded when its endpoint is first called. */
export const BUILT_INS: Readonly<Record<string, () => AnyDefinition>> = {
  auditevents: () => (require('./auditevents') as typeof import('./auditevents')).auditEventsEndpoint,
  caches: () => (require('./caches') as typeof import('./caches')).cachesEndpoint,
  cpuprofile: () => (require('./profiles') as typeof import('./profiles')).cpuprofileEndpoint,
  env: () => (require('./env') as typeof import('./env')).envEndpoint,
  health: () => (require('./health') as typeof import('./health')).healthEndpoint,
  heapdump: () => (require('./profiles') as typeof import('./profiles')).heapdumpEndpoint,
  httpexchanges: () => (require('./httpexchanges') as typeof import('./httpexchanges')).httpExchangesEndpoint,
  httptrace: () => (require('./httpexchanges') as typeof import('./httpexchanges')).httpTraceEndpoint,
  info: () => (require('./info') as typeof import('./info')).infoEndpoint,
  loggers: () => (require('./loggers') as typeof import('./loggers')).loggersEndpoint,
  mappings: () => (require('./mappings') as typeof import('./mappings')).mappingsEndpoint,
  metrics: () => (require('./metrics') as typeof import('./metrics')).metricsEndpoint,
  overview: () => (require('../../ui/overview') as typeof import('../../ui/overview')).overview,
  prometheus: () => (require('./prometheus') as typeof import('./prometheus')).prometheusEndpoint,
  shutdown: () => (require('./shutdown') as typeof import('./shutdown')).shutdownEndpoint,
  startup: () => (require('./startup') as typeof import('./startup')).startupEndpoint,
  ui: () => (require('../../ui/document') as typeof import('../../ui/document')).statusPage,
};
