import { guard } from './faults';

/** Callbacks that cannot harm the caller or each other: one that throws or rejects is a fault at `site`. */
export class Listeners<Event> {
  readonly #site: string;
  #listeners: readonly { call: (event: Event) => unknown }[] = [];

  constructor(site: string) {
    this.#site = site;
  }

  get size(): number {
    return this.#listeners.length;
  }

  /** Returns the function that removes the listener again. */
  add(listener: (event: Event) => unknown): () => void {
    if (typeof listener !== 'function') throw new TypeError(`${this.#site} needs a function, got ${typeof listener}`);
    const entry = { call: listener };
    this.#listeners = [...this.#listeners, entry];
    return () => {
      this.#listeners = this.#listeners.filter((other) => other !== entry);
    };
  }

  emit(event: Event): void {
    for (const { call } of this.#listeners) guard(this.#site, () => call(event));
  }
}
