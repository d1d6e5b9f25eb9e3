import { HookList } from '../core/lists/hook-list';
import { StoreSlot } from '../stores/store-slot';
import { failedCalls } from '../work/failed-calls';
import { Retention } from '../work/retention';
import type { Exchange, ExchangeQuery } from './exchange';
import type { Snapshot } from './snapshot';

/** Exchanges while there is no store, rendered only when they are read. */
export const kept = new Retention<Snapshot>();

export const slot = new StoreSlot<'exchanges', Exchange, ExchangeQuery>('exchanges');

export const filters = new HookList<(exchange: Exchange) => boolean>();

/** Forgets the exchanges in memory, and the failed calls. */
export function resetExchanges(): void {
  kept.clear();
  failedCalls.clear();
}
