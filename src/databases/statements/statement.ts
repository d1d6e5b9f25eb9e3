import { ownText } from '../../core/data/own-text';
import { documentWithoutValues } from './document';
import { LIST_START, withListsFolded } from './lists';
import { RedisStatement } from './redis';
import { shortened } from './shortening';
import { type Dialect, sqlWithoutLiterals } from './sql';

export const MAX_STATEMENT_LENGTH = 1000;
/** No more of a statement is read, whatever its length. */
const MAX_READ = 65_536;
/** For its shape. It has room for the 65,535 parameters that PostgreSQL and MySQL allow, and lists are quick to pass. */
const MAX_READ_OF_LISTS = 1_000_000;

function dialectOf(system: string): Dialect {
  if (/^(?:postgres|pg$|cockroach|aws\.redshift|redshift)/.test(system)) return 'postgresql';
  if (/^(?:mysql|mariadb|tidb)/.test(system)) return 'mysql';
  return /sqlite|mssql|sql_server|oracle|db2|cassandra/.test(system) ? 'standard' : 'unknown';
}

const hasCommands = (system: string): boolean => /^(?:redis|valkey|memcached)$/.test(system);

const isDocument = (text: string, dialect: Dialect): boolean => dialect === 'unknown' && /^\s*[{[]/.test(text);

const marked = (sql: string, isPartial: boolean): string => (isPartial && !sql.endsWith('…') ? `${sql}…` : sql);

const cut = (text: string, isPartial: boolean): string =>
  isPartial || text.length > MAX_STATEMENT_LENGTH ? `${text.slice(0, MAX_STATEMENT_LENGTH - 1)}…` : text;

function replaced(text: string, system: string, isPartial: boolean): string {
  if (hasCommands(system)) {
    const [command = '', ...rest] = text.trim().split(/\s+/, 3);
    return cut(command && new RedisStatement(command, rest).text, isPartial);
  }
  const dialect = dialectOf(system);
  if (isDocument(text, dialect)) {
    return cut(documentWithoutValues(text, MAX_STATEMENT_LENGTH), isPartial);
  }
  const sql = sqlWithoutLiterals(text, dialect, MAX_STATEMENT_LENGTH);
  return shortened(marked(sql, isPartial), MAX_STATEMENT_LENGTH);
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

const MAX_KNOWN_SHAPES = 200;
/** By the text of a long statement. An ORM that writes its values into the SQL sends the same few again and again. */
const knownShapes = new Map<string, string>();

/** What all statements that differ only in the lengths of their lists have in common. `text` is `withoutLiterals(given)`. */
export function shapeOf(given: string, system: string, text: string): string {
  if (!text.includes('…')) return withListsFolded(text);
  // Statements that were cut at the same place may go on differently.
  if (text.endsWith('…')) return shapeOfLong(given, system, text);
  let shape = knownShapes.get(text);
  if (shape === undefined) {
    shape = ownText(shapeOfLong(given, system, text));
    if (knownShapes.size >= MAX_KNOWN_SHAPES) knownShapes.clear();
    knownShapes.set(text, shape);
  }
  return shape;
}

/** What was left out of `text` depends on the lengths of the lists, so the statement is read again. */
function shapeOfLong(given: string, system: string, text: string): string {
  const read = given.slice(0, MAX_READ_OF_LISTS);
  if (hasCommands(system) || !LIST_START.test(read)) return text;
  const dialect = dialectOf(system);
  if (isDocument(read, dialect)) {
    const document = documentWithoutValues(read.slice(0, MAX_READ), MAX_READ);
    return cut(withListsFolded(marked(document, given.length > MAX_READ)), false);
  }
  const sql = marked(sqlWithoutLiterals(read, dialect, 0), given.length > read.length);
  return shortened(withListsFolded(sql.length > MAX_READ ? `${sql.slice(0, MAX_READ)}…` : sql), MAX_STATEMENT_LENGTH);
}
