import { integer, text } from '../config/option';
import { readOptions } from '../config/read-options';
import { asksForWork, type WorkFilter } from '../work/search';
import type { Exchange, ExchangeQuery } from './exchange';
import { kept, slot } from './exchange-log';
import { KEPT_FILTER, MAX_LIMIT, searchKept } from './kept-search';
import { renderExchange, type Snapshot } from './snapshot';
import { scanStore } from './store-scan';

const DEFAULT_LIMIT = 100;

type Search = ExchangeQuery & WorkFilter;

const FILTER = {
  ...KEPT_FILTER,
  route: text(undefined),
  status: integer(undefined, { min: 100, max: 999 }),
  principal: text(undefined),
};

/** Throws, with every problem named, for a bad filter. */
export function queryOf(filter: unknown): Search {
  const { limit, ...rest } = readOptions(FILTER, filter, 'the exchange query');
  return { ...rest, limit: limit ?? (slot.attached ? DEFAULT_LIMIT : MAX_LIMIT) };
}

function matches(snapshot: Snapshot, { route, status, principal }: Search): boolean {
  return (
    (route === undefined || snapshot.route === route) &&
    (status === undefined || snapshot.status === status) &&
    (principal === undefined || (snapshot.principal === principal && snapshot.parts.has('principal')))
  );
}

export async function findExchanges(query: Search): Promise<readonly Exchange[]> {
  if (slot.attached) {
    const { id: _id, step: _step, stepText: _text, stepFailed: _failed, ...known } = query;
    const stored = await (asksForWork(query) ? scanStore(slot.attached, known, query) : slot.attached.find(known));
    // A store of the app's own may not know this filter.
    return query.outcome === undefined ? stored : stored.filter(({ outcome }) => outcome === query.outcome);
  }
  return searchKept(kept, query, (snapshot) => matches(snapshot, query), renderExchange);
}
