import type { audit as realAudit } from './audit/audit';
import type { audited as realAudited, Audited as realAuditedDecorator } from './audit/audited';
import { firstCopy } from './core/first-copy';
import { lazyFunction, lazyMethods, loadNow } from './core/lazy';
import type { exchanges as realExchanges } from './exchanges/exchanges';
import type { availability as realAvailability } from './health/availability';
import type { checks as realChecks } from './health/checks/checks';
import type { health as realHealth } from './health/health';
import type { currentRequest as realCurrentRequest } from './http/current-request';
import type { intercept as realIntercept } from './http/intercept';
import type { start as realStart } from './instance';
import type { onShutdown as realOnShutdown } from './lifecycle/shutdown-hooks';
import type { startup as realStartup } from './lifecycle/startup';
import type { authorize as realAuthorize } from './management/authorizers';
import type { endpoint as realEndpoint } from './management/endpoint';
import type { info as realInfo } from './management/endpoints/info-contributors';
import type { loggers as realLoggers } from './management/endpoints/logger-controls';
import type { handler as realHandler, isProbe as realIsProbe } from './management/handler';
import type { Measured as realMeasured } from './measured/measured-decorator';
import type { observeCache as realObserveCache } from './metrics/caches';
import type { otel as realOtel } from './otel/extensions';
import type { sqlStore as realSqlStore } from './stores/sql-store';

export type { AuditRecordOptions } from './audit/audit';
export type { AuditedOptions } from './audit/audited';
export type { AuditEvent, AuditQuery } from './audit/event';
export type { AuditFilter, AuditPage } from './audit/search';
export type { Options } from './config/schema';
export type { Duration } from './core/duration';
export { type Logger, setLogger } from './core/log';
export type { Exchange, ExchangeQuery, OutgoingCall } from './exchanges/exchange';
export type { ExchangeFilter } from './exchanges/exchanges';
export type { HealthChange } from './health/changes';
export type {
  Check,
  CheckContext,
  CheckOptions,
  Health,
  HealthContributor,
  HealthIndicator,
  HealthReport,
  HealthStatus,
} from './health/check';
export type { CurrentRequest } from './http/current-request';
export type { Interceptor } from './http/intercept';
export type { Actuator, Address } from './instance';
export type { Authorizer } from './management/authorizers';
export type { Advisor, EndpointCall, EndpointDefinition } from './management/definition';
export type { LevelControl } from './management/endpoints/logger-controls';
export type { ManagementHandler } from './management/handler';
export { EndpointError, type Reply, type ReplyOptions, reply } from './management/reply';
export { measureAll, measured } from './measured/measured';
export type { MeasuredDecorator } from './measured/measured-decorator';
export type { MeasuredClassOptions, MeasuredOptions, Tags } from './measured/options';
export type { CacheStatistics } from './metrics/caches';
export type { Objective } from './objectives/targets';
export type { OtelExtensions } from './otel/extensions';
export type { SqlStore, SqlStoreOptions } from './stores/sql-store';
export type { PageQuery, Store, StoredItem } from './stores/store';

// The parts below load at their first call. Getters would not do: an ES module import reads every export.

export const start: typeof realStart = lazyFunction('start', () => {
  // An app calls these while it serves, when it may have no file descriptor to spare or its files may be gone.
  loadNow(currentRequest, isProbe, audit, exchanges, health, availability);
  return require('./instance').start;
});
export const Measured: typeof realMeasured = lazyFunction(
  'Measured',
  () => require('./measured/measured-decorator').Measured,
);
export const onShutdown: typeof realOnShutdown = lazyFunction(
  'onShutdown',
  () => require('./lifecycle/shutdown-hooks').onShutdown,
);
export const currentRequest: typeof realCurrentRequest = lazyFunction(
  'currentRequest',
  () => require('./http/current-request').currentRequest,
);
export const intercept: typeof realIntercept = lazyFunction('intercept', () => require('./http/intercept').intercept);
export const audited: typeof realAudited = lazyFunction('audited', () => require('./audit/audited').audited);
export const Audited: typeof realAuditedDecorator = lazyFunction('Audited', () => require('./audit/audited').Audited);
export const sqlStore: typeof realSqlStore = lazyFunction('sqlStore', () => require('./stores/sql-store').sqlStore);
export const authorize: typeof realAuthorize = lazyFunction(
  'authorize',
  () => require('./management/authorizers').authorize,
);
export const handler: typeof realHandler = lazyFunction('handler', () => require('./management/handler').handler);
export const isProbe: typeof realIsProbe = lazyFunction('isProbe', () => require('./management/handler').isProbe);
export const observeCache: typeof realObserveCache = lazyFunction(
  'observeCache',
  () => require('./metrics/caches').observeCache,
);
export const endpoint: typeof realEndpoint = Object.assign(
  lazyFunction('endpoint', () => require('./management/endpoint').endpoint),
  lazyMethods(['advise'], (): typeof realEndpoint => require('./management/endpoint').endpoint),
);
export const health: typeof realHealth = lazyMethods(
  ['register', 'unregister', 'check', 'onChange'],
  (): typeof realHealth => require('./health/health').health,
);
export const checks: typeof realChecks = lazyMethods(
  [
    'ping',
    'diskSpace',
    'memory',
    'cpu',
    'eventLoop',
    'http',
    'tcp',
    'dns',
    'certificate',
    'postgres',
    'mysql',
    'sql',
    'redis',
    'mongo',
  ],
  (): typeof realChecks => require('./health/checks/checks').checks,
);
export const availability: typeof realAvailability = lazyMethods(
  ['setReady', 'setLive', 'isReady', 'isLive'],
  (): typeof realAvailability => require('./health/availability').availability,
);
export const startup: typeof realStartup = lazyMethods(
  ['step'],
  (): typeof realStartup => require('./lifecycle/startup').startup,
);
export const exchanges: typeof realExchanges = lazyMethods(
  ['use', 'filter', 'find'],
  (): typeof realExchanges => require('./exchanges/exchanges').exchanges,
);
export const audit: typeof realAudit = lazyMethods(
  ['record', 'on', 'use', 'find', 'flush'],
  (): typeof realAudit => require('./audit/audit').audit,
);
export const info: typeof realInfo = lazyMethods(
  ['add'],
  (): typeof realInfo => require('./management/endpoints/info-contributors').info,
);
export const loggers: typeof realLoggers = lazyMethods(
  ['add'],
  (): typeof realLoggers => require('./management/endpoints/logger-controls').loggers,
);
export const otel: typeof realOtel = lazyMethods(
  ['use', 'spanProcessor', 'metricProducer'],
  (): typeof realOtel => require('./otel/extensions').otel,
);

// Every export above is named: after this assignment, ES modules would not find those of an `export *`.
module.exports = firstCopy('index', module.exports);
// The test kit must read the state of the copy whose API is in use.
firstCopy('testing', { load: (): object => require('./testing/kit') });
