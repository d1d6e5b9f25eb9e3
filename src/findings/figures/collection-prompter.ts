// Only a full collection tells a leak from garbage, and V8 lets the heap grow up to fourfold between two of them.

const MB = 2 ** 20;
const [LEAST_GROWTH, LEAST_GROWTH_SHARE] = [2 * MB, 0.01];
/** A collection's work goes with the heap's size. */
const [LEAST_INTERVAL_MS, INTERVAL_MS_PER_MB] = [5000, 15];
/** Enough for a verdict on a fast leak. After that many in a row, they come at a sixth of the pace. */
const [BURST, REFILL_INTERVALS] = [10, 6];

/** Decides when memory has grown by more than the app's usual garbage, so that a collection would tell something. */
export class CollectionPrompter {
  #last: { atMs: number; alive: number };
  #highest = 0;
  #garbagePerMs = 0;
  #promptedAtMs = Number.NEGATIVE_INFINITY;
  #credit = BURST;
  /** Whether the last collection left clearly more than the one before it. */
  isRising = false;

  constructor(atMs: number, bytes: number) {
    this.#last = { atMs, alive: bytes };
  }

  /** A full collection has left `alive` bytes. */
  collected(atMs: number, alive: number): void {
    this.#garbagePerMs = Math.max(0, this.#highest - alive) / Math.max(LEAST_INTERVAL_MS, atMs - this.#last.atMs);
    this.isRising = alive - this.#last.alive >= LEAST_GROWTH / 2;
    this.#last = { atMs, alive };
    this.#highest = 0;
  }

  /** `bytes` has outlived a collection of the young generation. A `true` is taken as acted on. */
  isDue(atMs: number, bytes: number, isLeaking: boolean): boolean {
    const { atMs: lastMs, alive } = this.#last;
    this.#highest = Math.max(this.#highest, bytes);
    const usual = this.isRising || isLeaking ? 0 : 1.1 * this.#garbagePerMs * (atMs - lastMs);
    const intervalMs = Math.max(LEAST_INTERVAL_MS, (INTERVAL_MS_PER_MB * alive) / MB);
    const credit = Math.min(BURST, this.#credit + (atMs - this.#promptedAtMs) / (REFILL_INTERVALS * intervalMs));
    if (credit < 1 || atMs - this.#promptedAtMs < intervalMs || atMs - lastMs < intervalMs / 2) return false;
    if (bytes - alive - usual < Math.max(LEAST_GROWTH, LEAST_GROWTH_SHARE * alive)) return false;
    this.#credit = credit - 1;
    this.#promptedAtMs = atMs;
    return true;
  }
}
