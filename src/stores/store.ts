/** What every stored item has. Items are ordered by `timestamp`, then by `id`. */
export interface StoredItem {
  /** A UUID (version 7), the same on every attempt to write the item. */
  readonly id: string;
  /** ISO 8601 in UTC, to the millisecond. */
  readonly timestamp: string;
}

/** What every query has. Times have the form of `timestamp`, so they compare as text. */
export interface PageQuery {
  /** Only items strictly later than this. */
  readonly after?: string;
  /** Only items strictly earlier than this. */
  readonly before?: string;
  /** The last item of the previous page: only items that are ordered before it. */
  readonly olderThan?: StoredItem;
  /** The most items to return. */
  readonly limit: number;
}

/**
 * Where items are kept, in place of memory.
 *
 * @example
 * const store = {
 *   add: (items) => log.append(items),
 *   find: (query) => log.newest(query),
 * };
 */
export interface Store<Item, Query> {
  /**
   * Keeps a batch, oldest first, and settles once it is safe. After a failure, or with no answer within
   * `stores.timeout`, the same items come again: skip an `id` that is already there. An error with `retryable: false`
   * says that an item itself is at fault; the batch is then split until that item is alone, and only it is dropped.
   */
  add(items: readonly Item[]): unknown;
  /** The newest `limit` items that match, newest first. */
  find(query: Query): readonly Item[] | PromiseLike<readonly Item[]>;
}

/** A store, or an object that holds one under `Name`, as the result of `sqlStore()` does. */
export type StoreFor<Name extends string, Item, Query> =
  Store<Item, Query> | { readonly [name in Name]: Store<Item, Query> };
