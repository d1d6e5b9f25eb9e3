import { option } from '../config/option';
import { parseDateTime } from '../core/time/date-time';
import type { PageQuery, StoredItem } from './store';

const CURSOR = /^(.{24})_([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/;

/** A `Date`, or an ISO date-time with an offset, in the form of `timestamp`. `undefined` for anything else. */
function parseTime(value: unknown): string | undefined {
  const date = typeof value === 'string' ? parseDateTime(value) : value;
  const text: string | null = date instanceof Date ? date.toJSON() : null;
  // PostgreSQL has no year 0, and a year past 9999 would not compare as text.
  return text?.length === 24 && !text.startsWith('0000') ? text : undefined;
}

/** The `after` or `before` of a filter. */
export const time = option(
  'a Date, or a date-time with an offset such as "2030-01-31T12:00:00Z"',
  parseTime,
  undefined,
);

/** Names the page that follows `item`. */
function cursorOf(item: StoredItem): string {
  return `${item.timestamp}_${item.id}`;
}

/** The `olderThan` of a query, or `undefined` when `cursor` is not from `cursorOf`. */
export function parseCursor(cursor: unknown): StoredItem | undefined {
  const match = typeof cursor === 'string' ? CURSOR.exec(cursor) : null;
  const timestamp = parseTime(match?.[1]);
  return match && timestamp ? { timestamp, id: match[2] as string } : undefined;
}

export interface Page<Item> {
  /** Newest first. */
  items: readonly Item[];
  /** The cursor of the next older page, when there is one. */
  next?: string;
}

/** Asks for one item more than the limit, to learn whether another page follows. */
export async function findPage<Item extends StoredItem, Query extends PageQuery>(
  find: (query: Query) => Promise<readonly Item[]>,
  query: Query,
): Promise<Page<Item>> {
  const found = await find({ ...query, limit: query.limit + 1 });
  const items = found.slice(0, query.limit);
  const last = items.at(-1);
  return last && found.length > items.length ? { items, next: cursorOf(last) } : { items };
}
