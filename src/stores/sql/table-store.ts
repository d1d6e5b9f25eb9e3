import { wellFormed } from '../../core/data/plain-data';
import { describeError, guard } from '../../core/faults';
import { shareRun } from '../../core/share-run';
import { clock } from '../../core/time/clock';
import { sinceStart } from '../../core/time/process-time';
import { sleep } from '../../core/time/real-time';
import type { PageQuery, Store, StoredItem } from '../store';
import { refusal } from '../store-error';
import {
  type Column,
  type Database,
  type Filter,
  type Layout,
  pageStatement,
  type Range,
  SCHEMA_VERSION,
  type SqlValue,
  type Table,
} from './table';
import { Turns } from './turns';

/** How often the version is read again, and expired rows are deleted, while the store is in use. */
const UPKEEP_MS = 60_000;
const DELETE_CHUNK = 1000;
const SCAN_CHUNK = 2000;
/** Text in a column is cut to this, unless the column says otherwise. It keeps index entries within PostgreSQL's limit. */
const MAX_TEXT_LENGTH = 256;
/** How JSON.stringify writes a NUL or a lone surrogate; an escaped backslash is matched so that it is stepped over. */
const ILL_FORMED_ESCAPE = /\\\\|\\u(?:0000|d[89a-f][0-9a-f]{2})/g;

function documentOf(item: unknown): string {
  return JSON.stringify(item).replace(ILL_FORMED_ESCAPE, (found) => (found.length === 2 ? found : '\uFFFD'));
}

function fitted(value: string | number, maxLength = MAX_TEXT_LENGTH): string | number {
  return typeof value === 'string' ? wellFormed(value.slice(0, maxLength)) : value;
}

export interface TableOptions {
  readonly tablePrefix: string;
  readonly retention: number | undefined;
  /** How many milliseconds a read or a write waits for its turn. Asked each time, since a table may be made before `start()`. */
  timeout(): number;
}

/**
 * One kind of item in one table. Writes, reads, set-up and pruning take turns, so a locked table holds one connection
 * of the app's pool. Upkeep rides on use, so an idle pool can close.
 */
export class TableStore<Item extends StoredItem, Query extends PageQuery> implements Store<Item, Query> {
  readonly #database: Database;
  readonly #layout: Layout<Item, Query>;
  readonly #table: Table;
  readonly #retention: number | undefined;
  readonly #timeout: () => number;
  readonly #turns = new Turns();
  #checkedAt = Number.NEGATIVE_INFINITY;
  #version = SCHEMA_VERSION;

  constructor(database: Database, layout: Layout<Item, Query>, { tablePrefix, retention, timeout }: TableOptions) {
    this.#database = database;
    this.#layout = layout;
    this.#retention = retention;
    this.#timeout = timeout;
    this.#table = {
      name: tablePrefix + layout.name,
      versions: `${tablePrefix}schema`,
      columns: [
        { name: 'time', type: 'time' },
        { name: 'id', type: 'id' },
        ...layout.columns,
        { name: 'document', type: 'json' },
      ],
      indexes: layout.indexes,
    };
  }

  add(items: readonly Item[]): Promise<void> {
    return this.#turns.take(() => this.#insert(items), this.#timeout());
  }

  find(query: Query): Promise<Item[]> {
    const filters = this.#layout
      .filters(query)
      .map(([column, operator, value]): Filter => [column, operator, value === undefined ? value : fitted(value)]);
    const field = this.#layout.fieldFilter?.(query);
    if (field === undefined) return this.#select(query, filters);
    return this.#scan(query, filters, [this.#database.field(field[0]), '=', field[1]]);
  }

  /** No index serves `unindexed`, so it is tried on a chunk of rows at a time. Between two, the app and writes go on. */
  async #scan(query: PageQuery, filters: readonly Filter[], unindexed: Filter): Promise<Item[]> {
    const deadline = sinceStart() + this.#timeout();
    const found: Item[] = [];
    let rest = query;
    while (sinceStart() < deadline) {
      const [downTo] = await this.#select({ ...rest, skip: SCAN_CHUNK - 1, limit: 1 }, filters);
      const chunk = { ...rest, downTo, limit: query.limit - found.length };
      found.push(...(await this.#select(chunk, [...filters, unindexed])));
      if (downTo === undefined || found.length === query.limit) return found;
      rest = { ...query, olderThan: downTo };
      await sleep(0);
    }
    throw new Error(`${this.#table.name} was not searched within ${this.#timeout()} ms; narrow the query`);
  }

  async #insert(items: readonly Item[]): Promise<void> {
    await this.#keepUp();
    try {
      await this.#database.insert(
        this.#table,
        items.map((item) => this.#rowOf(item)),
      );
    } catch (error) {
      if (this.#database.blamesRow(error)) throw refusal(describeError(error), error);
      // The database that answers next may be another one, or empty.
      this.#checkedAt = Number.NEGATIVE_INFINITY;
      throw error;
    }
  }

  #select(range: Range, filters: readonly Filter[]): Promise<Item[]> {
    return this.#turns.take(async () => {
      await this.#keepUp();
      const kept: Filter = ['time', '>=', this.#oldestKept()];
      const rows = await this.#database.select(pageStatement(this.#table, this.#database, range, [...filters, kept]));
      return rows.map(({ document }) => JSON.parse(document));
    }, this.#timeout());
  }

  #rowOf(item: Item): SqlValue[] {
    const cell = ({ read, maxLength }: Column<Item>): SqlValue => {
      const value = read(item);
      return value === undefined ? null : fitted(value, maxLength);
    };
    return [item.timestamp, item.id, ...this.#layout.columns.map(cell), documentOf(item)];
  }

  #oldestKept(): string | undefined {
    if (this.#retention === undefined) return undefined;
    return new Date(Math.max(0, clock.date() - this.#retention)).toISOString();
  }

  async #keepUp(): Promise<void> {
    if (clock.now() - this.#checkedAt >= UPKEEP_MS) {
      this.#version = await this.#database.prepare(this.#table);
      this.#checkedAt = clock.now();
      if (this.#version === SCHEMA_VERSION) guard('stores.retention', this.#deleteExpired);
    }
    if (this.#version === SCHEMA_VERSION) return;
    throw refusal(
      `${this.#table.name} has schema version ${this.#version}, and this otel-actuator knows only version ` +
        `${SCHEMA_VERSION}; upgrade otel-actuator, or give sqlStore() another tablePrefix`,
    );
  }

  readonly #deleteExpired = shareRun(async () => {
    const time = this.#oldestKept();
    if (time === undefined) return;
    const deleteChunk = (): Promise<number> => this.#database.deleteBefore(this.#table, time, DELETE_CHUNK);
    while ((await this.#turns.take(deleteChunk)) === DELETE_CHUNK) {
      await sleep(0, { ref: false });
    }
  });
}
