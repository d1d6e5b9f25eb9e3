import { auditLayout } from '../../audit/table-layout';
import { duration, text } from '../../config/option';
import { readOptions } from '../../config/read-options';
import { exchangeLayout } from '../../exchanges/table-layout';
import type { PostgresClient, SqliteClient, SqlStore } from '../../sql-store';
import { postgresDatabase } from './postgres';
import { sqliteDatabase } from './sqlite';
import type { Database } from './table';
import { TableStore } from './table-store';

const OPTIONS = {
  retention: duration(undefined, { min: 1000, max: Number.POSITIVE_INFINITY }),
  // The longest index name must fit PostgreSQL's 63 bytes.
  tablePrefix: text('actuator_', {
    pattern: /^[a-z][a-z0-9_]{0,29}$/,
    allowed: 'a lower-case letter, then at most 29 lower-case letters, digits or "_"',
  }),
};

function databaseOf(client: unknown): Database {
  const has = (method: string): boolean => typeof (client as Record<string, unknown>)?.[method] === 'function';
  // The `sqlite3` package has these two as well, but reports errors only to callbacks; `parallelize` gives it
  // away, as `escapeId` does MySQL's clients.
  if (has('prepare') && has('exec') && !has('parallelize')) return sqliteDatabase(client as SqliteClient);
  if (has('query') && !has('escapeId')) return postgresDatabase(client as PostgresClient);
  throw new TypeError(
    'otel-actuator: sqlStore() needs a pg Pool, a better-sqlite3 Database or a node:sqlite DatabaseSync',
  );
}

export function openSqlStore(client: unknown, given: unknown): SqlStore {
  const options = readOptions(OPTIONS, given, 'sqlStore()');
  const database = databaseOf(client);
  return {
    audit: new TableStore(database, auditLayout, options),
    exchanges: new TableStore(database, exchangeLayout, options),
  };
}
