import { duration, integer, oneOf, text } from '../config/option';
import { readOptions } from '../config/read-options';
import { time } from '../stores/paging';
import { asksForWork, matchesKept, WORK_FILTER, type WorkFilter } from '../work/search';
import type { Exchange, ExchangeQuery } from './exchange';
import { kept, slot } from './exchange-log';
import { renderExchange, type Snapshot } from './snapshot';
import { scanStore } from './store-scan';

const MAX_LIMIT = 10_000;
const DEFAULT_LIMIT = 100;

type Search = ExchangeQuery & WorkFilter;

const FILTER = {
  ...WORK_FILTER,
  route: text(undefined),
  status: integer(undefined, { min: 100, max: 999 }),
  outcome: oneOf(['success', 'error', 'cancelled'], undefined),
  principal: text(undefined),
  after: time,
  before: time,
  minDuration: duration(undefined),
  limit: integer(undefined, { min: 1, max: MAX_LIMIT }),
};

/** Throws, with every problem named, for a bad filter. */
export function queryOf(filter: unknown): Search {
  const { limit, ...rest } = readOptions(FILTER, filter, 'the exchange query');
  return { ...rest, limit: limit ?? (slot.attached ? DEFAULT_LIMIT : MAX_LIMIT) };
}

function matches(snapshot: Snapshot, query: Search): boolean {
  const { route, status, outcome, principal, after, before, minDuration } = query;
  const started = Math.trunc(snapshot.startDate);
  return (
    (route === undefined || snapshot.route === route) &&
    (status === undefined || snapshot.status === status) &&
    (outcome === undefined || snapshot.outcome === outcome) &&
    (principal === undefined || (snapshot.principal === principal && snapshot.parts.has('principal'))) &&
    (after === undefined || started > Date.parse(after)) &&
    (before === undefined || started < Date.parse(before)) &&
    (minDuration === undefined || snapshot.durationMs >= minDuration) &&
    matchesKept(snapshot, query)
  );
}

/** Oldest first. */
function searched({ limit: _, ...filter }: Search): Snapshot[] {
  return Object.values(filter).every((value) => value === undefined) ? kept.latest() : kept.all();
}

export async function findExchanges(query: Search): Promise<readonly Exchange[]> {
  if (slot.attached) {
    const { id: _id, step: _step, stepText: _text, stepFailed: _failed, ...known } = query;
    const stored = await (asksForWork(query) ? scanStore(slot.attached, known, query) : slot.attached.find(known));
    // A store of the app's own may not know this filter.
    return query.outcome === undefined ? stored : stored.filter(({ outcome }) => outcome === query.outcome);
  }
  const found = searched(query).filter((snapshot) => matches(snapshot, query));
  // Rendered oldest first, so that the ids of one millisecond ascend.
  return found
    .slice(Math.max(0, found.length - query.limit))
    .map(renderExchange)
    .reverse();
}
