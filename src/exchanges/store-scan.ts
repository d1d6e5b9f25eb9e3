import { settings } from '../config/settings';
import { sinceStart } from '../core/time/process-time';
import { nextTurn } from '../core/time/real-time';
import type { AttachedStore } from '../stores/attached-store';
import { matchesShown, type WorkFilter } from '../work/search';
import type { Exchange, ExchangeQuery } from './exchange';

const PAGE = 200;
const UUID_7 = /^([0-9a-f]{8})-([0-9a-f]{4})-7/;
/** For a clock that was set back while the request ran. */
const SLACK_MS = 1000;

/** An id tells when it was made, which is after its request began. */
function narrowed(query: ExchangeQuery, id = ''): ExchangeQuery {
  const [, high, low] = UUID_7.exec(id) ?? [];
  const before = new Date(Number.parseInt(`${high}${low}`, 16) + SLACK_MS).toJSON() as string | null;
  return before?.length === 24 ? { ...query, before: query.before ?? before } : query;
}

/** No store knows a `WorkFilter`, so this reads pages of what matches the rest, for at most `stores.timeout`. */
export async function scanStore(
  store: AttachedStore<Exchange, ExchangeQuery>,
  query: ExchangeQuery,
  filter: WorkFilter,
): Promise<Exchange[]> {
  const { timeout } = settings().stores;
  const deadline = sinceStart() + timeout;
  const limit = filter.id === undefined ? query.limit : 1;
  const found: Exchange[] = [];
  let rest = { ...narrowed(query, filter.id), limit: PAGE };
  while (sinceStart() < deadline) {
    const page = await store.find(rest);
    const last = page.at(-1);
    if (last !== undefined && page.some(({ id }) => id === rest.olderThan?.id)) {
      throw new Error('its find() ignores olderThan, which a search by id or by step needs');
    }
    found.push(...page.filter((exchange) => matchesShown(exchange, filter)));
    if (last === undefined || page.length < PAGE || found.length >= limit) return found.slice(0, limit);
    rest = { ...rest, olderThan: { id: last.id, timestamp: last.timestamp } };
    await nextTurn();
  }
  throw new Error(`it was not searched within ${timeout} ms; narrow the query with after, route or limit`);
}
