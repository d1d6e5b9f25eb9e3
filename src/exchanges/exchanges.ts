import { checkedHook } from '../core/lists/hook-list';
import type { Duration } from '../core/time/duration';
import type { StoreFor } from '../stores/store';
import type { Outcome } from '../work/outcome';
import type { WorkFilter } from '../work/search';
import type { Exchange, ExchangeQuery } from './exchange';
import { filters, slot } from './exchange-log';
import { findExchanges, queryOf } from './search';

/** Every given field must match. */
export interface ExchangeFilter extends WorkFilter {
  route?: string;
  status?: number;
  outcome?: Outcome;
  principal?: string;
  /** Began strictly later. Text is ISO 8601 with an offset. */
  after?: Date | string;
  /** Began strictly earlier. */
  before?: Date | string;
  minDuration?: Duration;
  /** At most 10,000. Default: all that are in memory, or 100 from a store. */
  limit?: number;
}

/** The requests that the app has served. */
export const exchanges = {
  /**
   * Keeps exchanges in a store, in place of memory. `undefined` goes back to memory.
   *
   * @example exchanges.use(sqlStore(pool));
   */
  use(store: StoreFor<'exchanges', Exchange, ExchangeQuery> | undefined): void {
    slot.use(store);
  },

  /**
   * Keeps only the exchanges for which `keep` returns true; one on which it throws is not kept. Returns the function
   * that removes the filter.
   *
   * @example exchanges.filter((exchange) => exchange.response.status >= 400);
   */
  filter(keep: (exchange: Exchange) => boolean): () => void {
    return filters.add(checkedHook('exchanges.filter()', keep));
  },

  /**
   * The matching exchanges, newest first. In memory, a filter also finds the last 100 failures and each route's slowest
   * of the last 15 minutes. Rejects for a bad filter, or when the store fails.
   *
   * @example await exchanges.find({ route: '/orders/:id', minDuration: '1s' });
   */
  async find(filter: ExchangeFilter = {}): Promise<readonly Exchange[]> {
    return findExchanges(queryOf(filter));
  },
};
