import type { AuditEvent, AuditQuery } from './audit/event';
import type { Duration } from './core/time/duration';
import type { Exchange, ExchangeQuery } from './exchanges/exchange';
import { openSqlStore } from './stores/sql/open';
import type { Store } from './stores/store';

/** The part of a `pg` Pool that we call. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  on?(event: 'error', listener: (error: Error) => void): unknown;
  off?(event: 'error', listener: (error: Error) => void): unknown;
}

/** The part of a better-sqlite3 `Database` or a node:sqlite `DatabaseSync` that we call. */
export interface SqliteClient {
  exec(text: string): unknown;
  prepare(text: string): unknown;
}

export interface SqlStoreOptions {
  /** How long rows are kept, such as `"90d"`. Default: for good. */
  retention?: Duration;
  /** Starts the name of every table and index. Default `actuator_`. */
  tablePrefix?: string;
}

/** Serves both `audit.use()` and `exchanges.use()`. Each table is created when it is first needed. */
export interface SqlStore {
  readonly audit: Store<AuditEvent, AuditQuery>;
  readonly exchanges: Store<Exchange, ExchangeQuery>;
}

/**
 * Keeps audit events and exchanges in PostgreSQL or SQLite. The client stays yours: we never close it.
 * Throws at once on a client it does not know or on bad options; it does not connect yet.
 *
 * @example
 * const store = sqlStore(new pg.Pool(), { retention: '90d' });
 * audit.use(store);
 * exchanges.use(store);
 */
export function sqlStore(client: PostgresClient | SqliteClient, options?: SqlStoreOptions): SqlStore {
  return openSqlStore(client, options);
}
