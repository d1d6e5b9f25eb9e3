import { integer, option } from '../config/option';
import { readOptions } from '../config/read-options';
import { findPage, parseCursor, time } from '../stores/paging';
import { type AuditEvent, type AuditQuery, storedName } from './event';
import { findRecentEvents } from './recent-events';
import { auditSlot } from './trail';

export const DEFAULT_LIMIT = 1000;
const MAX_LIMIT = 10_000;

/** Every given field must match. */
export interface AuditFilter {
  principal?: string;
  type?: string;
  /** Strictly later: a `Date`, or an ISO date-time with an offset. */
  after?: Date | string;
  /** Strictly earlier. */
  before?: Date | string;
  /** From 1 to 10,000. Default 1,000. */
  limit?: number;
  /** The `next` of the previous page. */
  cursor?: string;
}

export interface AuditPage {
  /** The newest events that match, oldest first. */
  events: AuditEvent[];
  /** The `cursor` of the page of older events, when there are any. */
  next?: string;
}

const name = option<string, string, undefined>(
  'text',
  (value) => (typeof value === 'string' ? storedName(value) : undefined),
  undefined,
);
const FILTER = {
  principal: name,
  type: name,
  after: time,
  before: time,
  limit: integer(DEFAULT_LIMIT, { min: 1, max: MAX_LIMIT }),
  cursor: option('the "next" of a page', parseCursor, undefined),
};

/** Throws, with every problem named, for a bad filter. */
export function queryOf(filter: unknown): AuditQuery {
  const { cursor, ...rest } = readOptions(FILTER, filter, 'the audit query');
  return { ...rest, olderThan: cursor };
}

export async function findEvents(query: AuditQuery): Promise<AuditPage> {
  const { items, next } = await findPage(
    (page: AuditQuery) => auditSlot.attached?.find(page) ?? findRecentEvents(page),
    query,
  );
  const events = items.toReversed();
  return next === undefined ? { events } : { events, next };
}
