import type { Context } from '@opentelemetry/api';

/**
 * A context that is one short list of keys and values. Each of the API's own has a map and three closures, which V8
 * allocates in the old generation: it and all it holds then outlive every minor collection, and the heap grows.
 */
class ListContext implements Context {
  readonly #entries: readonly { key: symbol; value: unknown }[];

  constructor(entries: readonly { key: symbol; value: unknown }[]) {
    this.#entries = entries;
  }

  getValue(key: symbol): unknown {
    for (const entry of this.#entries) if (entry.key === key) return entry.value;
    return undefined;
  }

  setValue(key: symbol, value: unknown): Context {
    const entries = [{ key, value }];
    for (const entry of this.#entries) if (entry.key !== key) entries.push(entry);
    return new ListContext(entries);
  }

  deleteValue(key: symbol): Context {
    return new ListContext(this.#entries.filter((entry) => entry.key !== key));
  }
}

export const EMPTY_CONTEXT: Context = new ListContext([]);
