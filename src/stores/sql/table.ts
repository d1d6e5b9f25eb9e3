import type { PageQuery, StoredItem } from '../store';

/** The version of every table that this code reads and writes. docs/stores.md says what may change within one. */
export const SCHEMA_VERSION = 1;

export type ColumnType = 'time' | 'id' | 'text' | 'integer' | 'real' | 'json';
export type SqlValue = string | number | null;

export interface Column<Item> {
  readonly name: string;
  readonly type: ColumnType;
  /** The most characters of text that the column holds. Default 256. */
  readonly maxLength?: number;
  read(item: Item): string | number | undefined;
}

/** A column compared with a value. It filters nothing while the value is `undefined`. */
export type Filter = readonly [column: string, operator: '=' | '>' | '>=' | '<' | '<=', value?: string | number];

/** How one kind of item is laid out, beyond the `time`, `id` and `document` that every table has. */
export interface Layout<Item, Query> {
  /** Without the prefix. */
  readonly name: string;
  readonly columns: readonly Column<Item>[];
  /** The leading columns of each index. Every index ends in `time, id`, so that it yields a page in order. */
  readonly indexes: readonly (readonly string[])[];
  filters(query: Query): readonly Filter[];
  /** A field of the document that has no column, and the text that it must equal. */
  fieldFilter?(query: Query): readonly [field: string, value: string] | undefined;
}

export interface Table {
  readonly name: string;
  /** The table that holds the version of this one. */
  readonly versions: string;
  readonly columns: readonly { name: string; type: ColumnType }[];
  readonly indexes: readonly (readonly string[])[];
}

export interface Statement {
  readonly text: string;
  readonly values: SqlValue[];
}

/** What differs between databases. Only names that we have checked are part of a statement's text. */
export interface Database {
  placeholder(position: number): string;
  /** The expression for the text of a field of `document`. */
  field(name: string): string;
  /** Creates the table unless it has a version, and gives its version. Safe in many processes at once. */
  prepare(table: Table): Promise<number>;
  /** Commits all rows or none, and skips those that are already there. */
  insert(table: Table, rows: readonly SqlValue[][]): Promise<void>;
  /** Whether this error of `insert` is about a row's content, so that trying again is useless. */
  blamesRow(error: unknown): boolean;
  select(statement: Statement): Promise<{ document: string }[]>;
  /** Deletes at most `limit` rows older than `time`, and gives their number. */
  deleteBefore(table: Table, time: string, limit: number): Promise<number>;
}

/** The statements that create a table and its indexes. */
export function definitionOf(table: Table, types: Readonly<Record<ColumnType, string>>): string {
  const columns = table.columns.map(({ name, type }) => {
    const required = type === 'time' || type === 'id' || type === 'json';
    return `${name} ${types[type]}${required ? ' NOT NULL' : ''}`;
  });
  return [
    `CREATE TABLE IF NOT EXISTS ${table.name} (${columns.join(', ')}, PRIMARY KEY (time, id));`,
    ...table.indexes.map(
      (lead) =>
        `CREATE INDEX IF NOT EXISTS ${table.name}_${lead.join('_')} ON ${table.name} (${lead.join(', ')}, time, id);`,
    ),
    `INSERT INTO ${table.versions} (name, version) VALUES ('${table.name}', ${SCHEMA_VERSION});`,
  ].join('\n');
}

/** A page of a query, or a part of one. */
export interface Range extends PageQuery {
  /** The oldest item that may be in it. */
  readonly downTo?: StoredItem;
  /** How many of the newest matches are passed over. */
  readonly skip?: number;
}

/** The newest documents that pass every filter. */
export function pageStatement(table: Table, database: Database, query: Range, own: readonly Filter[]): Statement {
  const values: SqlValue[] = [];
  const bind = (value: SqlValue): string => database.placeholder(values.push(value));
  const filters: Filter[] = [...own, ['time', '>', query.after], ['time', '<', query.before]];
  const conditions = filters.flatMap(([column, operator, value]) =>
    value === undefined ? [] : [`${column} ${operator} ${bind(value)}`],
  );
  const last: StoredItem | undefined = query.olderThan;
  if (last) conditions.push(`(time, id) < (${bind(last.timestamp)}, ${bind(last.id)})`);
  const { downTo, skip } = query;
  if (downTo) conditions.push(`(time, id) >= (${bind(downTo.timestamp)}, ${bind(downTo.id)})`);
  const where = conditions.length > 0 ? ` WHERE ${conditions.join(' AND ')}` : '';
  // Read as text, so that type parsers which the app has set on its driver do not apply.
  const select = `SELECT CAST(document AS text) AS document FROM ${table.name}`;
  const page = `LIMIT ${bind(query.limit)}${skip ? ` OFFSET ${bind(skip)}` : ''}`;
  return { text: `${select}${where} ORDER BY time DESC, id DESC ${page}`, values };
}
