import { HookList } from '../core/lists/hook-list';
import { RingBuffer } from '../core/lists/ring-buffer';
import { StoreSlot } from '../stores/store-slot';
import type { Exchange, ExchangeQuery } from './exchange';
import { NotableExchanges } from './notable';
import type { Snapshot } from './snapshot';

/** Exchanges while there is no store, rendered only when they are read. */
export const recent = new RingBuffer<Snapshot>(0);

/** What a query with a filter searches besides. */
export const notable = new NotableExchanges();

let remembered = 0;

export function remember(snapshot: Snapshot): void {
  snapshot.order = remembered++;
  recent.push(snapshot);
  notable.add(snapshot);
}

export const slot = new StoreSlot<'exchanges', Exchange, ExchangeQuery>('exchanges');

export const filters = new HookList<(exchange: Exchange) => boolean>();

/** Forgets the exchanges in memory. */
export function resetExchanges(): void {
  recent.clear();
  notable.clear();
}
