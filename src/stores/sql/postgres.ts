import { reportFault } from '../../core/faults';
import { type PostgresClient, patientQuery } from './postgres-statements';
import { type ColumnType, type Database, definitionOf, type Table } from './table';

const TYPES: Readonly<Record<ColumnType, string>> = {
  time: 'timestamptz',
  id: 'uuid',
  text: 'text',
  integer: 'integer',
  real: 'double precision',
  json: 'json',
};
/** "actuator" in ASCII, as a 64-bit number. Every release must take this lock to change a table. */
const SCHEMA_LOCK = '7017580691868381042';
/** SQLSTATE classes: data exception, integrity constraint violation, program limit exceeded. */
const ROW_ERROR = /^(22|23|54)[0-9A-Z]{3}$/;

function noteLostConnection(error: unknown): void {
  reportFault('stores.connection', error);
}

export function postgresDatabase(client: PostgresClient, timeout: () => number): Database {
  // Our writes leave idle connections in the pool. When the server ends one, an 'error' without a listener is fatal.
  client.off?.('error', noteLostConnection);
  client.on?.('error', noteLostConnection);
  const query = patientQuery(client, timeout);

  async function versionOf(table: Table): Promise<number | undefined> {
    const present = await query('SELECT 1 WHERE to_regclass($1) IS NOT NULL', [table.versions]);
    if (present.rows.length === 0) return undefined;
    const { rows } = await query(`SELECT version FROM ${table.versions} WHERE name = $1`, [table.name]);
    return rows.length > 0 ? Number((rows[0] as { version: unknown }).version) : undefined;
  }

  return {
    placeholder: (position) => `$${position}`,

    field: (name) => `document->>'${name}'`,

    async prepare(table) {
      // Looking first lets a role without the right to create tables use those that exist.
      const version = await versionOf(table);
      if (version !== undefined) return version;
      // One statement is one transaction on one connection, also through a pool.
      await query(`DO $$ BEGIN
        PERFORM pg_advisory_xact_lock(${SCHEMA_LOCK});
        CREATE TABLE IF NOT EXISTS ${table.versions} (name text PRIMARY KEY, version integer NOT NULL);
        IF NOT EXISTS (SELECT 1 FROM ${table.versions} WHERE name = '${table.name}') THEN
          ${definitionOf(table, TYPES)}
        END IF;
      END $$`);
      return Number(await versionOf(table));
    },

    async insert({ name, columns }, rows) {
      const names = columns.map((column) => column.name).join(', ');
      const arrays = columns.map(({ type }, index) => `$${index + 1}::${TYPES[type]}[]`).join(', ');
      await query(
        `INSERT INTO ${name} (${names}) SELECT * FROM unnest(${arrays}) ON CONFLICT DO NOTHING`,
        columns.map((_, index) => rows.map((row) => row[index])),
      );
    },

    blamesRow: (error) => ROW_ERROR.test(String((error as { code?: unknown } | undefined)?.code)),

    select: async ({ text, values }) => (await query(text, values)).rows as { document: string }[],

    async deleteBefore({ name }, time, limit) {
      const oldest = `SELECT time, id FROM ${name} WHERE time < $1 ORDER BY time, id LIMIT $2`;
      const statement = `DELETE FROM ${name} WHERE time < $1 AND (time, id) IN (${oldest}) RETURNING 1`;
      return (await query(statement, [time, limit])).rows.length;
    },
  };
}
