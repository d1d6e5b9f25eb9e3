import { RingBuffer } from '../core/lists/ring-buffer';
import { clock } from '../core/time/clock';
import { type Kept, Notable } from './notable';

/** What stays in memory of one kind of work: the latest, and those that are worth keeping for longer. */
export class Retention<Item extends Kept> {
  readonly #recent = new RingBuffer<Item>(0);
  readonly #notable = new Notable<Item>();
  #added = 0;

  resize(capacity: number): void {
    this.#recent.resize(capacity);
    if (capacity === 0) this.#notable.clear();
  }

  add(item: Item): void {
    item.order = this.#added++;
    this.#recent.push(item);
    this.#notable.add(item);
  }

  /** Oldest first. */
  latest(): Item[] {
    return this.#recent.toArray();
  }

  /** What a filter searches: the latest, after the notable ones before them. */
  all(): Item[] {
    const latest = this.latest();
    const firstOrder = latest[0]?.order ?? Number.POSITIVE_INFINITY;
    const earlier = new Set(this.#notable.list(clock.now()).filter(({ order }) => order < firstOrder));
    return [...earlier].sort((a, b) => a.order - b.order).concat(latest);
  }

  clear(): void {
    this.#recent.clear();
    this.#notable.clear();
  }
}
