/** Keeps the last `capacity` items. */
export class RingBuffer<Item> {
  #items: Item[] = [];
  #next = 0;
  #capacity: number;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#items.length;
  }

  push(item: Item): void {
    if (this.#capacity === 0) return;
    this.#items[this.#next] = item;
    this.#next = (this.#next + 1) % this.#capacity;
  }

  /** Oldest first. */
  toArray(): Item[] {
    return [...this.#items.slice(this.#next), ...this.#items.slice(0, this.#next)];
  }

  /** Keeps the newest items that fit. */
  resize(capacity: number): void {
    if (capacity === this.#capacity) return;
    const items = this.toArray();
    this.clear();
    this.#capacity = capacity;
    for (const item of items) this.push(item);
  }

  clear(): void {
    this.#items = [];
    this.#next = 0;
  }
}
