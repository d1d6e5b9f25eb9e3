import type { Context } from '@opentelemetry/api';

type Entry = { readonly key: symbol; readonly value: unknown };

/**
 * A context that is one short list of keys and values. Each of the API's own has a map and three closures, which V8
 * allocates in the old generation: it and all it holds then outlive every minor collection, and the heap grows.
 */
export class ListContext implements Context {
  readonly #entries: readonly Entry[];
  readonly #base: Context | undefined;

  /** `base` is asked for the keys that are not in the list. */
  constructor(entries: readonly Entry[], base?: Context) {
    this.#entries = entries;
    this.#base = base;
  }

  /** The context, `context` or one that it stands on, that answers for `key`. */
  static holderOf(context: Context, key: symbol): Context {
    const base = #base in context && !context.#entries.some((entry) => entry.key === key) && context.#base;
    return base ? ListContext.holderOf(base, key) : context;
  }

  getValue(key: symbol): unknown {
    for (const entry of this.#entries) if (entry.key === key) return entry.value;
    return this.#base?.getValue(key);
  }

  setValue(key: symbol, value: unknown): Context {
    const entries = [{ key, value }];
    for (const entry of this.#entries) if (entry.key !== key) entries.push(entry);
    return new ListContext(entries, this.#base);
  }

  deleteValue(key: symbol): Context {
    return this.setValue(key, undefined);
  }
}

export const EMPTY_CONTEXT: Context = new ListContext([]);
