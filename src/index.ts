import type { audit as realAudit } from './audit/audit';
import type { audited as realAudited, Audited as realAuditedDecorator } from './audit/audited';
import { firstCopy } from './core/loading/first-copy';
import { lazyFunction, lazyMethods, loadNow } from './core/loading/stand-ins';
import type { exchanges as realExchanges } from './exchanges/exchanges';
import type { availability as realAvailability } from './health/availability';
import type { checks as realChecks } from './health/checks/checks';
import type { health as realHealth } from './health/health';
import type { intercept as realIntercept } from './http/interceptors/intercept';
import type { currentRequest as realCurrentRequest } from './http/server/current-request';
import type { start as realStart } from './instance';
import type { onShutdown as realOnShutdown } from './lifecycle/shutdown/hooks';
import type { startup as realStartup } from './lifecycle/startup/startup';
import type { info as realInfo } from './management/endpoints/info-contributors';
import type { loggers as realLoggers } from './management/endpoints/logger-controls';
import type { endpoint as realEndpoint } from './management/framework/endpoint';
import type { authorize as realAuthorize } from './management/server/authorizers';
import type { handler as realHandler, isProbe as realIsProbe } from './management/server/handler';
import type { Measured as realMeasured } from './measured/measured-decorator';
import type { otel as realOtel } from './otel/extensions';
import type { observeCache as realObserveCache } from './runtime/caches';
import type { sqlStore as realSqlStore } from './sql-store';

export type { AuditRecordOptions } from './audit/audit';
export type { AuditedOptions } from './audit/audited';
export type { AuditEvent, AuditQuery } from './audit/event';
export type { AuditFilter, AuditPage } from './audit/search';
export type { Objective } from './config/objective-targets';
export type { Options } from './config/schema';
export { type Logger, setLogger } from './core/log';
export type { Duration } from './core/time/duration';
export type { Exchange, ExchangeQuery, OutgoingCall } from './exchanges/exchange';
export type { ExchangeFilter } from './exchanges/exchanges';
export type { HealthChange } from './health/changes/announcements';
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
export type { Interceptor } from './http/interceptors/intercept';
export type { CurrentRequest } from './http/server/current-request';
export type { Actuator, Address } from './instance';
export type { LevelControl } from './management/endpoints/logger-controls';
export type { Advisor, EndpointCall, EndpointDefinition } from './management/framework/definition';
export { EndpointError, type Reply, type ReplyOptions, reply } from './management/framework/reply';
export type { Authorizer } from './management/server/authorizers';
export type { ManagementHandler } from './management/server/handler';
export { measureAll, measured } from './measured/measured';
export type { MeasuredDecorator } from './measured/measured-decorator';
export type { MeasuredClassOptions, MeasuredOptions, Tags } from './measured/options';
export type { OtelExtensions } from './otel/extensions';
export type { CacheStatistics } from './runtime/caches';
export type { SqlStore, SqlStoreOptions } from './sql-store';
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
  () => require('./lifecycle/shutdown/hooks').onShutdown,
);
export const currentRequest: typeof realCurrentRequest = lazyFunction(
  'currentRequest',
  () => require('./http/server/current-request').currentRequest,
);
export const intercept: typeof realIntercept = lazyFunction(
  'intercept',
  () => require('./http/interceptors/intercept').intercept,
);
export const audited: typeof realAudited = lazyFunction('audited', () => require('./audit/audited').audited);
export const Audited: typeof realAuditedDecorator = lazyFunction('Audited', () => require('./audit/audited').Audited);
export const sqlStore: typeof realSqlStore = lazyFunction('sqlStore', () => require('./sql-store').sqlStore);
export const authorize: typeof realAuthorize = lazyFunction(
  'authorize',
  () => require('./management/server/authorizers').authorize,
);
export const handler: typeof realHandler = lazyFunction(
  'handler',
  () => require('./management/server/handler').handler,
);
export const isProbe: typeof realIsProbe = lazyFunction(
  'isProbe',
  () => require('./management/server/handler').isProbe,
);
export const observeCache: typeof realObserveCache = lazyFunction(
  'observeCache',
  () => require('./runtime/caches').observeCache,
);
export const endpoint: typeof realEndpoint = Object.assign(
  lazyFunction('endpoint', () => require('./management/framework/endpoint').endpoint),
  lazyMethods(['advise'], (): typeof realEndpoint => require('./management/framework/endpoint').endpoint),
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
  (): typeof realStartup => require('./lifecycle/startup/startup').startup,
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
