import type { PageQuery, StoredItem } from './store';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)$/i;
const CURSOR = /^(.{24})_([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/;

/** A `Date`, or an ISO date-time with an offset, in the form of `timestamp`. `undefined` for anything else. */
export function parseTime(value: unknown): string | undefined {
  // A "+" that was not escaped in a query string arrives as a space.
  const text = value instanceof Date ? value.toJSON() : typeof value === 'string' && value.replace(' ', '+');
  const day = text && ISO_TIME.exec(text)?.[1];
  // Date would roll 30 February over into March.
  if (!day || !new Date(day).toJSON()?.startsWith(day)) return undefined;
  const time: string | null = new Date(text).toJSON();
  return time?.length === 24 && !time.startsWith('0000') ? time : undefined;
}

/** Names the page that follows `item`. */
export function cursorOf(item: StoredItem): string {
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
