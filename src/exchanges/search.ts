import { duration, integer, text } from '../config/option';
import { readOptions } from '../config/read-options';
import { time } from '../stores/paging';
import type { Exchange, ExchangeQuery } from './exchange';
import { recent, slot } from './exchange-log';
import { renderExchange, type Snapshot } from './snapshot';

const MAX_LIMIT = 10_000;
const DEFAULT_LIMIT = 100;

const FILTER = {
  route: text(undefined),
  status: integer(undefined, { min: 100, max: 999 }),
  principal: text(undefined),
  after: time,
  before: time,
  minDuration: duration(undefined),
  limit: integer(undefined, { min: 1, max: MAX_LIMIT }),
};

/** Throws, with every problem named, for a bad filter. */
export function queryOf(filter: unknown): ExchangeQuery {
  const { limit, ...rest } = readOptions(FILTER, filter, 'the exchange query');
  return { ...rest, limit: limit ?? (slot.attached ? DEFAULT_LIMIT : Math.min(recent.size, MAX_LIMIT)) };
}

function matches(snapshot: Snapshot, { route, status, principal, after, before, minDuration }: ExchangeQuery): boolean {
  const started = Math.trunc(snapshot.startDate);
  return (
    (route === undefined || snapshot.route === route) &&
    (status === undefined || snapshot.status === status) &&
    (principal === undefined || (snapshot.principal === principal && snapshot.parts.has('principal'))) &&
    (after === undefined || started > Date.parse(after)) &&
    (before === undefined || started < Date.parse(before)) &&
    (minDuration === undefined || snapshot.durationMs >= minDuration)
  );
}

export async function findExchanges(query: ExchangeQuery): Promise<readonly Exchange[]> {
  if (slot.attached) return slot.attached.find(query);
  const found = recent.toArray().filter((snapshot) => matches(snapshot, query));
  // Rendered oldest first, so that the ids of one millisecond ascend.
  return found
    .slice(Math.max(0, found.length - query.limit))
    .map(renderExchange)
    .reverse();
}
