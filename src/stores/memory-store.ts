import { RingBuffer } from '../core/ring-buffer';
import { compareItems } from './item-id';
import type { PageQuery, StoredItem } from './store';

function isInRange(item: StoredItem, { after, before, olderThan }: PageQuery): boolean {
  return (
    (after === undefined || item.timestamp > after) &&
    (before === undefined || item.timestamp < before) &&
    (olderThan === undefined || compareItems(item, olderThan) < 0)
  );
}

export interface MemoryRules<Item, Query> {
  /** How many items are kept. Asked on each use, since the settings may come later. */
  capacity(): number;
  /** Whether an item passes the filters that `Query` adds to `PageQuery`. */
  matches(item: Item, query: Query): boolean;
}

/** Keeps the last items of this process. */
export class MemoryStore<Item extends StoredItem, Query extends PageQuery> {
  readonly #rules: MemoryRules<Item, Query>;
  readonly #ring = new RingBuffer<Item>(0);
  #capacity = 0;

  constructor(rules: MemoryRules<Item, Query>) {
    this.#rules = rules;
  }

  push(item: Item): void {
    this.#fittedRing().push(item);
  }

  find(query: Query): Item[] {
    return this.#fittedRing()
      .toArray()
      .filter((item) => isInRange(item, query) && this.#rules.matches(item, query))
      .sort((a, b) => compareItems(b, a))
      .slice(0, query.limit);
  }

  clear(): void {
    this.#ring.clear();
  }

  #fittedRing(): RingBuffer<Item> {
    const capacity = this.#rules.capacity();
    if (capacity !== this.#capacity) this.#ring.resize(capacity);
    this.#capacity = capacity;
    return this.#ring;
  }
}
