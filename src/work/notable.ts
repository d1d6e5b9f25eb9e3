import { countDropped } from '../core/faults';
import { RingBuffer } from '../core/lists/ring-buffer';
import type { Outcome } from './outcome';

/** Of each sort of trouble. */
const MAX_TROUBLED = 100;
const MAX_SLOW = 900;
const WINDOW_MS = 15 * 60_000;
/** Of the work with one name that ends within one slot, only the slowest is remembered. */
const SLOT_MS = 10_000;

/** What is left of a unit of work that has ended. */
export interface Kept {
  /** Made when it is first asked for. */
  id: string | undefined;
  /** Its place among those of its kind, by their ends. */
  order: number;
  readonly name: string;
  readonly endMs: number;
  readonly durationMs: number;
  readonly outcome: Outcome;
  readonly hasFailedSteps: boolean;
}

/** The work worth keeping after it has left the latest: the last that had trouble, and the slowest of each name. */
export class Notable<Item extends Kept> {
  /** By outcome, so that no sort pushes another out. Work that succeeded is here only if one of its steps failed. */
  readonly #troubled: Readonly<Record<Outcome, RingBuffer<Item>>> = {
    error: new RingBuffer(MAX_TROUBLED),
    cancelled: new RingBuffer(MAX_TROUBLED),
    success: new RingBuffer(MAX_TROUBLED),
  };
  /**
   * For each name, its slowest and then the candidates to replace it when it leaves the window. Each is later
   * and quicker than the one before: after work of 900, 200 and 500 ms, the list holds 900 and 500.
   */
  readonly #slow = new Map<string, Item[]>();
  #slowCount = 0;
  #slotStartMs = Number.NEGATIVE_INFINITY;

  add(item: Item): void {
    const { endMs, durationMs, name, outcome } = item;
    if (outcome !== 'success' || item.hasFailedSteps) this.#troubled[outcome].push(item);
    if (Math.abs(endMs - this.#slotStartMs) >= SLOT_MS) {
      this.#slotStartMs = endMs;
      this.#expire(endMs);
    }
    const candidates = this.#slow.get(name);
    if (candidates === undefined) {
      this.#slow.set(name, [item]);
    } else {
      const last = candidates[candidates.length - 1] as Item;
      if (last.durationMs > durationMs && last.endMs >= this.#slotStartMs) return;
      for (; (candidates.at(-1)?.durationMs ?? Number.POSITIVE_INFINITY) <= durationMs; this.#slowCount--)
        candidates.pop();
      candidates.push(item);
    }
    if (++this.#slowCount > MAX_SLOW) this.#trim();
  }

  /** In no order. One that both failed and was slowest comes twice. */
  list(nowMs: number): Item[] {
    this.#expire(nowMs);
    const troubled = Object.values(this.#troubled).flatMap((ring) => ring.toArray());
    return [...troubled, ...Array.from(this.#slow.values(), ([slowest]) => slowest as Item)];
  }

  clear(): void {
    for (const ring of Object.values(this.#troubled)) ring.clear();
    this.#keepSlow(() => false);
  }

  #expire(nowMs: number): void {
    this.#keepSlow(({ endMs }) => nowMs - endMs <= WINDOW_MS);
  }

  /** Frees a tenth at once, so that sorting is rare. Candidates go first, and then the quickest names. */
  #trim(): void {
    const ranked = [...this.#slow.values()].flatMap((candidates) => candidates.map((item, rank) => ({ item, rank })));
    ranked.sort((a, b) => a.rank - b.rank || b.item.durationMs - a.item.durationMs);
    const kept = new Set(ranked.slice(0, MAX_SLOW * 0.9).map(({ item }) => item));
    countDropped('slow_exchanges', ranked.length - kept.size);
    this.#keepSlow((item) => kept.has(item));
  }

  #keepSlow(keep: (item: Item) => boolean): void {
    this.#slowCount = 0;
    for (const [name, candidates] of this.#slow) {
      const kept = candidates.filter(keep);
      this.#slowCount += kept.length;
      if (kept.length > 0) this.#slow.set(name, kept);
      else this.#slow.delete(name);
    }
  }
}
