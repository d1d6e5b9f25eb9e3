export { type SqlStore, type SqlStoreOptions, sqlStore } from '../stores/sql-store';
export type { PageQuery, Store, StoredItem } from '../stores/store';
export { type Audit, audit, type RecordOptions } from './audit';
export { Audited, type AuditedOptions, audited } from './audited';
export type { AuditEvent, AuditQuery } from './event';
export type { AuditFilter, AuditPage } from './search';
