import { sinceStart } from '../../core/time/process-time';
import { sleep } from '../../core/time/real-time';
import { type ColumnType, type Database, definitionOf, type SqlValue, type Table } from './table';

/** The part of a better-sqlite3 `Database` or a node:sqlite `DatabaseSync` that we call. */
export interface SqliteClient {
  exec(text: string): unknown;
  prepare(text: string): unknown;
}

const TYPES: Readonly<Record<ColumnType, string>> = {
  time: 'TEXT',
  id: 'TEXT',
  text: 'TEXT',
  integer: 'INTEGER',
  real: 'REAL',
  json: 'TEXT',
};
/** Result codes, which are numbers in node:sqlite and names in better-sqlite3. */
const ROW_ERRORS = { SQLITE_TOOBIG: 18, SQLITE_CONSTRAINT: 19, SQLITE_MISMATCH: 20 };
const BUSY = { SQLITE_BUSY: 5 };
/** The least time for which a lock is tried, where the client's busy timeout is shorter. */
const MIN_PATIENCE_MS = 1000;
const MAX_PAUSE_MS = 50;

function isOneOf(codes: Readonly<Record<string, number>>, error: unknown): boolean {
  const { code, errcode } = (error ?? {}) as { code?: unknown; errcode?: unknown };
  return Object.entries(codes).some(
    ([name, number]) => (Number(errcode) & 0xff) === number || String(code).startsWith(name),
  );
}

interface Prepared {
  run(...values: SqlValue[]): { changes: number | bigint };
  all(...values: SqlValue[]): unknown[];
}

export function sqliteDatabase(client: SqliteClient): Database {
  const compile = (text: string): Prepared => client.prepare(text) as Prepared;

  function busyTimeout(): number {
    const [row] = compile('PRAGMA busy_timeout').all();
    return Number(Object.values(row ?? {})[0]) || 0;
  }

  /**
   * SQLite waits for a lock by sleeping on our thread, so `work` runs with no busy timeout, and is tried again from
   * timers. The app's value is back before any of the app's code can run.
   */
  async function whenUnlocked<T>(work: () => T): Promise<T> {
    const startMs = sinceStart();
    for (let pauseMs = 2; ; pauseMs = Math.min(MAX_PAUSE_MS, pauseMs * 2)) {
      const timeout = busyTimeout();
      try {
        if (timeout > 0) compile('PRAGMA busy_timeout = 0').all();
        return work();
      } catch (error) {
        if (!isOneOf(BUSY, error) || sinceStart() - startMs >= Math.max(timeout, MIN_PATIENCE_MS)) throw error;
      } finally {
        if (timeout > 0) compile(`PRAGMA busy_timeout = ${timeout}`).all();
      }
      // At random, so that processes which met once do not meet again.
      await sleep(pauseMs * Math.random(), { ref: false });
    }
  }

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

    field: (name) => `json_extract(document, '$.${name}')`,

    prepare: (table) => whenUnlocked(() => versionOf(table) ?? inTransaction(() => create(table))),

    async insert({ name, columns }, rows) {
      const names = columns.map((column) => column.name).join(', ');
      const marks = columns.map(() => '?').join(', ');
      await whenUnlocked(() => {
        const statement = compile(`INSERT INTO ${name} (${names}) VALUES (${marks}) ON CONFLICT DO NOTHING`);
        inTransaction(() => {
          for (const row of rows) statement.run(...row);
        });
      });
    },

    blamesRow: (error) => isOneOf(ROW_ERRORS, error),

    select: ({ text, values }) => whenUnlocked(() => compile(text).all(...values) as { document: string }[]),

    deleteBefore({ name }, time, limit) {
      const oldest = `SELECT rowid FROM ${name} WHERE time < ? ORDER BY time, id LIMIT ?`;
      return whenUnlocked(() => {
        const statement = compile(`DELETE FROM ${name} WHERE rowid IN (${oldest})`);
        return Number(inTransaction(() => statement.run(time, limit)).changes);
      });
    },
  };
}
