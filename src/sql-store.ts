import type { AuditEvent, AuditQuery } from './audit/event';
import { duration, text } from './config/option';
import { readOptions } from './config/read-options';
import { settings } from './config/settings';
import { late } from './core/loading/late';
import type { Duration } from './core/time/duration';
import type { Exchange, ExchangeQuery } from './exchanges/exchange';
import type { PostgresClient } from './stores/sql/postgres-statements';
import type { SqliteClient } from './stores/sql/sqlite';
import type { Database } from './stores/sql/table';
import type { Store } from './stores/store';

const audit = late<typeof import('./audit/table-layout')>(() => require('./audit/table-layout'));
const exchanges = late<typeof import('./exchanges/table-layout')>(() => require('./exchanges/table-layout'));
const postgres = late<typeof import('./stores/sql/postgres')>(() => require('./stores/sql/postgres'));
const sqlite = late<typeof import('./stores/sql/sqlite')>(() => require('./stores/sql/sqlite'));
const tableStore = late<typeof import('./stores/sql/table-store')>(() => require('./stores/sql/table-store'));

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

const OPTIONS = {
  retention: duration(undefined, { min: 1000, max: Number.POSITIVE_INFINITY }),
  // The longest index name must fit PostgreSQL's 63 bytes.
  tablePrefix: text('actuator_', {
    pattern: /^[a-z][a-z0-9_]{0,29}$/,
    allowed: 'a lower-case letter, then at most 29 lower-case letters, digits or "_"',
  }),
};

const timeout = (): number => settings().stores.timeout;

function databaseOf(client: unknown): Database {
  const has = (method: string): boolean => typeof (client as Record<string, unknown>)?.[method] === 'function';
  // The `sqlite3` package has these two as well, but reports errors only to callbacks; `parallelize` gives it
  // away, as `escapeId` does MySQL's clients.
  if (has('prepare') && has('exec') && !has('parallelize')) return sqlite().sqliteDatabase(client as SqliteClient);
  if (has('query') && !has('escapeId')) return postgres().postgresDatabase(client as PostgresClient, timeout);
  throw new TypeError(
    'otel-actuator: sqlStore() needs a pg Pool, a better-sqlite3 Database or a node:sqlite DatabaseSync',
  );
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
  const tableOptions = { ...readOptions(OPTIONS, options, 'sqlStore()'), timeout };
  const database = databaseOf(client);
  const { TableStore } = tableStore();
  return {
    audit: new TableStore(database, audit().auditLayout, tableOptions),
    exchanges: new TableStore(database, exchanges().exchangeLayout, tableOptions),
  };
}
