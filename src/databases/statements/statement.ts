import { ownText } from '../../core/data/own-text';
import { documentWithoutValues } from './document';
import { RedisStatement } from './redis';
import { shortened } from './shortening';
import { type Dialect, sqlWithoutLiterals } from './sql';

export const MAX_STATEMENT_LENGTH = 1000;
/** No more of a statement is read, whatever its length. */
const MAX_READ = 65_536;

function dialectOf(system: string): Dialect {
  if (/^(?:postgres|pg$|cockroach|aws\.redshift|redshift)/.test(system)) return 'postgresql';
  if (/^(?:mysql|mariadb|tidb)/.test(system)) return 'mysql';
  return /sqlite|mssql|sql_server|oracle|db2|cassandra/.test(system) ? 'standard' : 'unknown';
}

export const hasCommands = (system: string): boolean => /^(?:redis|valkey|memcached)$/.test(system);

const cut = (text: string, isPartial: boolean): string =>
  isPartial || text.length > MAX_STATEMENT_LENGTH ? `${text.slice(0, MAX_STATEMENT_LENGTH - 1)}…` : text;

function replaced(text: string, system: string, isPartial: boolean): string {
  if (hasCommands(system)) {
    const [command = '', ...rest] = text.trim().split(/\s+/, 3);
    return cut(command && new RedisStatement(command, rest).text, isPartial);
  }
  const dialect = dialectOf(system);
  if (dialect === 'unknown' && /^\s*[{[]/.test(text)) {
    return cut(documentWithoutValues(text, MAX_STATEMENT_LENGTH), isPartial);
  }
  const sql = sqlWithoutLiterals(text, dialect, MAX_STATEMENT_LENGTH);
  return shortened(isPartial && !sql.endsWith('…') ? `${sql}…` : sql, MAX_STATEMENT_LENGTH);
}

/**
 * A statement with `?` for its literals and values, on one line and without comments, in linear time. `system` is the
 * span's `db.system.name` or `db.system`, which decides how quotes are read. The result holds only its own bytes, and
 * has `…` for what was left out to keep it within 1000 characters.
 *
 * @example withoutLiterals("select * from cards where pin = '1234'", 'postgresql') // select * from cards where pin = ?
 */
export function withoutLiterals(statement: string, system = ''): string {
  return ownText(replaced(statement.slice(0, MAX_READ), system, statement.length > MAX_READ));
}
