import type { SqliteClient } from '../sql-store';
import { type ColumnType, type Database, definitionOf, type SqlValue, type Table } from './table';

const TYPES: Readonly<Record<ColumnType, string>> = {
  time: 'TEXT',
  id: 'TEXT',
  text: 'TEXT',
  integer: 'INTEGER',
  real: 'REAL',
  json: 'TEXT',
};
/** SQLITE_TOOBIG, SQLITE_CONSTRAINT and SQLITE_MISMATCH: numbers in node:sqlite, names in better-sqlite3. */
const ROW_ERROR_NUMBERS = [18, 19, 20];
const ROW_ERROR_NAMES = /^SQLITE_(TOOBIG|CONSTRAINT|MISMATCH)/;

interface Prepared {
  run(...values: SqlValue[]): { changes: number | bigint };
  all(...values: SqlValue[]): unknown[];
}

export function sqliteDatabase(client: SqliteClient): Database {
  const compile = (text: string): Prepared => client.prepare(text) as Prepared;

  /** BEGIN fails while the app has a transaction open, so our rows never share its fate; they are offered again. */
  function inTransaction<T>(work: () => T): T {
    client.exec('BEGIN IMMEDIATE');
    try {
      const result = work();
      client.exec('COMMIT');
      return result;
    } catch (error) {
      try {
        client.exec('ROLLBACK');
      } catch {
        // Some errors, such as a full disk, roll back by themselves.
      }
      throw error;
    }
  }

  function versionOf(table: Table): number | undefined {
    if (compile('SELECT 1 FROM sqlite_master WHERE name = ?').all(table.versions).length === 0) return undefined;
    const [row] = compile(`SELECT version FROM ${table.versions} WHERE name = ?`).all(table.name);
    return row ? Number((row as { version: unknown }).version) : undefined;
  }

  function create(table: Table): number {
    client.exec(`CREATE TABLE IF NOT EXISTS ${table.versions} (name TEXT PRIMARY KEY, version INTEGER NOT NULL)`);
    if (versionOf(table) === undefined) client.exec(definitionOf(table, TYPES));
    return Number(versionOf(table));
  }

  return {
    placeholder: () => '?',

    prepare: async (table) => versionOf(table) ?? inTransaction(() => create(table)),

    async insert({ name, columns }, rows) {
      const names = columns.map((column) => column.name).join(', ');
      const marks = columns.map(() => '?').join(', ');
      const statement = compile(`INSERT INTO ${name} (${names}) VALUES (${marks}) ON CONFLICT DO NOTHING`);
      inTransaction(() => {
        for (const row of rows) statement.run(...row);
      });
    },

    blamesRow(error) {
      const { code, errcode } = (error ?? {}) as { code?: unknown; errcode?: unknown };
      return ROW_ERROR_NUMBERS.includes(Number(errcode) & 0xff) || ROW_ERROR_NAMES.test(String(code));
    },

    select: async ({ text, values }) => compile(text).all(...values) as { document: string }[],

    async deleteBefore({ name }, time, limit) {
      const oldest = `SELECT rowid FROM ${name} WHERE time < ? ORDER BY time, id LIMIT ?`;
      const statement = compile(`DELETE FROM ${name} WHERE rowid IN (${oldest})`);
      return Number(inTransaction(() => statement.run(time, limit)).changes);
    },
  };
}
