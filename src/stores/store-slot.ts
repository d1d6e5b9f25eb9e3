import type { AttachedStore } from './attached-store';
import { type MemoryRules, MemoryStore } from './memory-store';
import type { PageQuery, Store, StoredItem, StoreFor } from './store';

function isStore<Item, Query>(value: unknown): value is Store<Item, Query> {
  const { add, find } = (value ?? {}) as Partial<Store<Item, Query>>;
  return typeof add === 'function' && typeof find === 'function';
}

/**
 * Holds the items of one feature: in memory, until `use()` gives it a store. Items must be plain JSON data, with an
 * `id` from `newItemId()`. Its owner's teardown calls `flush()`.
 *
 * @example new StoreSlot<'exchanges', Exchange, ExchangeQuery>('exchanges', { capacity: () => 100, matches });
 */
export class StoreSlot<Name extends 'audit' | 'exchanges', Item extends StoredItem, Query extends PageQuery> {
  readonly #name: Name;
  readonly #memory: MemoryStore<Item, Query>;
  #attached: AttachedStore<Item, Query> | undefined;

  constructor(name: Name, rules: MemoryRules<Item, Query>) {
    this.#name = name;
    this.#memory = new MemoryStore(rules);
  }

  /** Whether items go to a store, which other processes may share, and not to this process's memory. */
  get hasStore(): boolean {
    return this.#attached !== undefined;
  }

  /** `undefined` goes back to memory. What is queued for the previous store is still flushed to it. */
  use(given: StoreFor<Name, Item, Query> | undefined): void {
    const store = isStore(given) ? given : given?.[this.#name as never];
    if (given !== undefined && !isStore(store)) {
      throw new TypeError(
        `${this.#name}.use() needs sqlStore(client), an object with add() and find() methods, or undefined`,
      );
    }
    if (store === this.#attached?.store) return;
    this.#attached?.detach();
    this.#attached = undefined;
    if (!isStore<Item, Query>(store)) return;
    const { AttachedStore } = require('./attached-store') as typeof import('./attached-store');
    this.#attached = new AttachedStore(this.#name, store);
  }

  /** Keeps an item that nobody waits for. */
  add(item: Item): void {
    if (this.#attached) this.#attached.queue.add(item);
    else this.#memory.push(item);
  }

  /** Keeps an item, and resolves once it is committed. The rejection is never an unhandled one. */
  commit(item: Item): Promise<void> {
    if (!this.#attached) return Promise.resolve(this.#memory.push(item));
    const committed = this.#attached.queue.commit(item);
    // The queue has counted and logged the failure.
    committed.catch(() => {});
    return committed;
  }

  /** The newest `query.limit` items that match, newest first. Rejects when the store fails or does not answer. */
  async find(query: Query): Promise<readonly Item[]> {
    return this.#attached ? this.#attached.find(query) : this.#memory.find(query);
  }

  /** Writes what is queued, for at most `stores.flushTimeout`. Never rejects. */
  async flush(): Promise<void> {
    await this.#attached?.queue.flush();
  }

  /** Forgets what is in memory. */
  clear(): void {
    this.#memory.clear();
  }
}
