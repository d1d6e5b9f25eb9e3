import { HookList } from '../core/lists/hook-list';
import { RingBuffer } from '../core/lists/ring-buffer';
import { StoreSlot } from '../stores/store-slot';
import type { Exchange, ExchangeQuery } from './exchange';
import type { Snapshot } from './snapshot';

/** Exchanges while there is no store, rendered only when they are read. */
export const recent = new RingBuffer<Snapshot>(0);

export const slot = new StoreSlot<'exchanges', Exchange, ExchangeQuery>('exchanges');

export const filters = new HookList<(exchange: Exchange) => boolean>();

/** Forgets the exchanges in memory. */
export function resetExchanges(): void {
  recent.clear();
}
