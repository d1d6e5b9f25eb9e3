import { RingBuffer } from '../core/ring-buffer';
import { StoreSlot } from '../stores/store-slot';
import type { Exchange, ExchangeQuery } from './exchange';
import type { Snapshot } from './snapshot';

/** Exchanges while there is no store, rendered only when they are read. */
export const recent = new RingBuffer<Snapshot>(0);

/** Only its store is used: its own memory would need each exchange rendered at once. */
export const slot = new StoreSlot<'exchanges', Exchange, ExchangeQuery>('exchanges', {
  capacity: () => 0,
  matches: () => false,
});

export const filters = new Set<{ keep: (exchange: Exchange) => boolean }>();

/** Forgets the exchanges in memory. */
export function resetExchanges(): void {
  recent.clear();
}
