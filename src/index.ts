import { firstCopy } from './core/first-copy';

export {
  type Audit,
  type AuditEvent,
  Audited,
  type AuditedOptions,
  type AuditFilter,
  type AuditPage,
  type AuditQuery,
  audit,
  audited,
  type PageQuery,
  type RecordOptions,
  type SqlStore,
  type SqlStoreOptions,
  type Store,
  type StoredItem,
  sqlStore,
} from './audit/public';
export type { Options } from './config/schema';
export type { Duration } from './core/duration';
export { type Logger, setLogger } from './core/log';
export { checks } from './health/checks/public';
export {
  availability,
  type Check,
  type CheckContext,
  type CheckOptions,
  type Contributor,
  type Health,
  type HealthChange,
  type HealthIndicator,
  type HealthReport,
  health,
  onShutdown,
  type Status,
  startup,
} from './health/public';
export {
  type CurrentRequest,
  currentRequest,
  type Exchange,
  type ExchangeFilter,
  type ExchangeQuery,
  exchanges,
  type Interceptor,
  intercept,
  type OutgoingCall,
} from './http/public';
export { type Actuator, type Address, start } from './instance';
export { type CacheStatistics, info, type LevelControl, loggers, observeCache } from './management/endpoints/public';
export {
  type Advisor,
  type Authorizer,
  authorize,
  type EndpointCall,
  type EndpointDefinition,
  EndpointError,
  endpoint,
  handler,
  isProbe,
  type ManagementHandler,
  type Param,
  type Reply,
  type ReplyOptions,
  reply,
} from './management/public';
export {
  type ClassOptions,
  Measured,
  type MeasuredDecorator,
  type MeasuredOptions,
  measureAll,
  measured,
  type Tags,
} from './measured/public';
export type { Objective } from './objectives/targets';
export { type Extensions, otel } from './otel/extensions';

// Every export above is named: after this assignment, ES modules would not find those of an `export *`.
module.exports = firstCopy('index', module.exports);
// The test kit must read the state of the copy whose API is in use.
firstCopy('testing', { load: (): object => require('./testing/kit') });
