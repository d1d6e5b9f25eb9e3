import { reportFault } from '../faults';
import { checkedHook, HookList } from './hook-list';

/** Callbacks that cannot harm the caller or each other: one that throws or rejects is a fault at `site`. */
export class Listeners<Event> {
  readonly #site: string;
  readonly #listeners = new HookList<(event: Event) => unknown>();
  readonly #report = (error: unknown): void => reportFault(this.#site, error);

  constructor(site: string) {
    this.#site = site;
  }

  /** Returns the function that removes the listener again. */
  add(listener: (event: Event) => unknown): () => void {
    return this.#listeners.add(checkedHook(this.#site, listener));
  }

  emit(event: Event): void {
    // Not `guard`, whose closure would be allocated for each request.
    for (const listener of this.#listeners.all) {
      try {
        const result = listener(event);
        if (result instanceof Promise) result.catch(this.#report);
      } catch (error) {
        this.#report(error);
      }
    }
  }
}
