import { findPage, parseCursor, parseTime } from '../stores/paging';
import { type AuditEvent, type AuditQuery, storedName } from './event';
import { auditSlot } from './trail';

const DEFAULT_LIMIT = 1000;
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

/** Throws a `TypeError` that names every field it cannot use. */
export function queryOf(filter: AuditFilter): AuditQuery {
  const problems: string[] = [];
  function read<T>(name: keyof AuditFilter, allowed: string, parse: (value: unknown) => T | undefined): T | undefined {
    const value = filter[name];
    if (value === undefined) return undefined;
    const parsed = parse(value);
    if (parsed === undefined) problems.push(`${name} must be ${allowed}, got "${String(value).slice(0, 100)}"`);
    return parsed;
  }
  const parseName = (value: unknown): string | undefined => (typeof value === 'string' ? storedName(value) : undefined);
  const parseLimit = (value: unknown): number | undefined =>
    typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= MAX_LIMIT ? value : undefined;
  const time = 'a date-time with an offset, such as 2030-01-31T12:00:00Z';
  const query = {
    principal: read('principal', 'text', parseName),
    type: read('type', 'text', parseName),
    after: read('after', time, parseTime),
    before: read('before', time, parseTime),
    olderThan: read('cursor', 'the "next" of a page', parseCursor),
    limit: read('limit', `a whole number from 1 to ${MAX_LIMIT}`, parseLimit) ?? DEFAULT_LIMIT,
  };
  if (problems.length > 0) throw new TypeError(problems.join('; '));
  return query;
}

export async function findEvents(query: AuditQuery): Promise<AuditPage> {
  const { items, next } = await findPage((page: AuditQuery) => auditSlot.find(page), query);
  const events = items.toReversed();
  return next === undefined ? { events } : { events, next };
}
