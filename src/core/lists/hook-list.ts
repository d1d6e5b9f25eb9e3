/** Functions in the order they were added. One may be added twice, and the list may change while it is walked. */
export class HookList<Hook> {
  /** Replaced on each change, never altered. */
  all: readonly Hook[] = [];
  #entries: readonly { hook: Hook }[] = [];

  /** Returns the function that removes this entry again. */
  add(hook: Hook): () => void {
    const entry = { hook };
    this.#set([...this.#entries, entry]);
    return () => this.#set(this.#entries.filter((other) => other !== entry));
  }

  #set(entries: readonly { hook: Hook }[]): void {
    this.#entries = entries;
    this.all = entries.map(({ hook }) => hook);
  }
}

/** Throws unless `hook` is a function. */
export function checkedHook<Hook>(caller: string, hook: Hook): Hook {
  if (typeof hook !== 'function') throw new TypeError(`otel-actuator: ${caller} needs a function, got ${typeof hook}`);
  return hook;
}
