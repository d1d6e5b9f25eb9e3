import { late } from '../core/loading/late';
import type { AttachedStore } from './attached-store';
import type { PageQuery, Store, StoreFor } from './store';

const attachedStore = late<typeof import('./attached-store')>(() => require('./attached-store'));

function isStore<Item, Query>(value: unknown): value is Store<Item, Query> {
  const { add, find } = (value ?? {}) as Partial<Store<Item, Query>>;
  return typeof add === 'function' && typeof find === 'function';
}

/** The store that the app gave to one feature, if any. Its owner's teardown calls `flush()`. */
export class StoreSlot<Name extends string, Item, Query extends PageQuery> {
  readonly #name: Name;
  attached: AttachedStore<Item, Query> | undefined;

  constructor(name: Name) {
    this.#name = name;
  }

  /** `undefined` empties the slot. What is queued for the previous store is still flushed to it. */
  use(given: StoreFor<Name, Item, Query> | undefined): void {
    const store = isStore(given) ? given : given?.[this.#name as never];
    if (given !== undefined && !isStore(store)) {
      throw new TypeError(
        `otel-actuator: ${this.#name}.use() needs sqlStore(client), an object with add() and find() methods, or undefined`,
      );
    }
    if (store === this.attached?.store) return;
    this.attached?.detach();
    this.attached = undefined;
    if (!isStore<Item, Query>(store)) return;
    this.attached = new (attachedStore().AttachedStore)(this.#name, store);
  }

  /** Writes what is queued, for at most `stores.flushTimeout`. Never rejects. */
  async flush(): Promise<void> {
    await this.attached?.queue.flush();
  }
}
