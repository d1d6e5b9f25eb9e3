import { firstCopy } from './core/loading/first-copy';
import { late } from './core/loading/late';
import { standIns } from './core/loading/stand-ins';
import type * as LateApi from './late-api';

const testKit = late<typeof import('./testing/kit')>(() => require('./testing/kit'));
const lastStep = late<typeof import('./lifecycle/last-step')>(() => require('./lifecycle/last-step'));
const lateApi = late<typeof import('./late-api')>(() => require('./late-api'));
const instance = late<typeof import('./instance')>(() => require('./instance'));
const graphql = late<typeof import('./graphql/plugin')>(() => require('./graphql/plugin'));
const jobs = late<typeof import('./jobs/job')>(() => require('./jobs/job'));
const { fn, object } = standIns<typeof LateApi>(lateApi);

export { type Logger, setLogger } from './core/log';
export { EndpointError, type Reply, type ReplyOptions, reply } from './management/framework/reply';
export { measureAll, measured } from './measured/measured';

// Not through `late-api.ts`, so that the preload runs no module that it does not need.
export const start = standIns(instance).fn('start');
export const Measured = fn('Measured');
export const job = standIns(jobs).fn('job');
export const Job = standIns(jobs).fn('Job');
export const observeCache = fn('observeCache');
export const includeRegistry = fn('includeRegistry');
export const otel = object('otel', ['use', 'spanProcessor', 'metricProducer']);

export const currentRequest = fn('currentRequest');
export const intercept = fn('intercept');
export const graphqlPlugin = standIns(graphql).fn('graphqlPlugin');
export const exchanges = object('exchanges', ['use', 'filter', 'find']);

export const health = object('health', ['register', 'unregister', 'check', 'onChange']);
export const checks = object('checks', [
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
]);
export const availability = object('availability', ['setReady', 'setLive', 'isReady', 'isLive']);
export const startup = object('startup', ['step']);
export const onShutdown = fn('onShutdown');

export const audit = object('audit', ['record', 'on', 'use', 'find', 'flush']);
export const audited = fn('audited');
export const Audited = fn('Audited');
export const sqlStore = fn('sqlStore');

export const endpoint = fn('endpoint', ['advise']);
export const authorize = fn('authorize');
export const handler = fn('handler');
export const isProbe = fn('isProbe');
export const info = object('info', ['add']);
export const loggers = object('loggers', ['add']);

export type { AuditRecordOptions } from './audit/audit';
export type { AuditedOptions } from './audit/audited';
export type { AuditEvent, AuditQuery } from './audit/event';
export type { AuditFilter, AuditPage } from './audit/search';
export type { Objective } from './config/objective-targets';
export type { Options } from './config/schema';
export type { Duration } from './core/time/duration';
export type { Exchange, ExchangeError, ExchangeQuery, ExchangeSpan, OutgoingCall } from './exchanges/exchange';
export type { ExchangeFilter } from './exchanges/exchanges';
export type { JobRunFilter, JobRunRecord } from './exchanges/runs';
export type { GraphqlPlugin, GraphqlPluginOptions } from './graphql/plugin';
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
export type { JobDecorator, JobOptions } from './jobs/job';
export type { LevelControl } from './management/endpoints/logger-controls';
export type { Advisor, EndpointCall, EndpointDefinition } from './management/framework/definition';
export type { Authorizer } from './management/server/authorizers';
export type { ManagementHandler } from './management/server/handler';
export type { MeasuredDecorator } from './measured/measured-decorator';
export type { MeasuredClassOptions, MeasuredOptions, Tags } from './measured/options';
export type { OtelExtensions } from './otel/extensions';
export type { PromClientRegistry } from './prometheus/registries/metric-reader';
export type { CacheStatistics } from './runtime/caches';
export type { SqlStore, SqlStoreOptions } from './sql-store';
export type { PageQuery, Store, StoredItem } from './stores/store';

// Every export above is named: after this assignment, ES modules would not find those of an `export *`.
module.exports = firstCopy('index', module.exports);
// The test kit must read the state of the copy whose API is in use.
firstCopy('testing', { load: testKit });
// So must `otel-actuator/nest` join that copy's shutdown.
firstCopy('last-step', { load: lastStep });
