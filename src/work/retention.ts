import { RingBuffer } from '../core/lists/ring-buffer';
import { clock } from '../core/time/clock';
import { type Kept, Notable } from './notable';
import { type Work, WorkNote } from './work';

const MAX_PINNED = 300;

/** Leads from a unit of work to what is kept of it, for a part that wants to refer to that. */
export interface Evidence {
  readonly item: Pick<Kept, 'id'>;
  /** Has searches find the item for longer. */
  pin(): void;
}

const items = new WorkNote<Pick<Kept, 'id'>>();
const holders = new WorkNote<Retention<Kept>>();

/** For work that goes to a store in place of a `Retention`. */
export function noteStored(work: Work, id: string): void {
  items.set(work, { id });
}

/** In a listener of `anyWork.ended`. `undefined` for work that is not kept. */
export function evidenceOf(work: Work): Evidence | undefined {
  const [item, holder] = [items.of(work), holders.of(work)];
  return item && { item, pin: () => holder?.pin(item as Kept) };
}

/** What stays in memory of one kind of work: the latest, and those that are worth keeping for longer. */
export class Retention<Item extends Kept> {
  readonly #recent = new RingBuffer<Item>(0);
  readonly #notable = new Notable<Item>();
  /** The one that was pinned last comes last. */
  readonly #pinned = new Set<Item>();
  #added = 0;

  resize(capacity: number): void {
    this.#recent.resize(capacity);
    if (capacity === 0) this.clear();
  }

  /** `item` is what is left of `work`, whose end is being announced. */
  add(item: Item, work: Work): void {
    items.set(work, item);
    holders.set(work, this);
    item.order = this.#added++;
    this.#recent.push(item);
    this.#notable.add(item);
  }

  pin(item: Item): void {
    this.#pinned.delete(item);
    this.#pinned.add(item);
    if (this.#pinned.size > MAX_PINNED) this.#pinned.delete(this.#pinned.values().next().value as Item);
  }

  /** Oldest first. */
  latest(): Item[] {
    return this.#recent.toArray();
  }

  /** What a filter searches: the latest, after the notable ones before them. */
  all(): Item[] {
    const latest = this.latest();
    const firstOrder = latest[0]?.order ?? Number.POSITIVE_INFINITY;
    const earlier = new Set(
      [...this.#notable.list(clock.now()), ...this.#pinned].filter(({ order }) => order < firstOrder),
    );
    return [...earlier].sort((a, b) => a.order - b.order).concat(latest);
  }

  clear(): void {
    this.#recent.clear();
    this.#pinned.clear();
    this.#notable.clear();
  }
}
