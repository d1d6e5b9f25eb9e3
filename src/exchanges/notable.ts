import { countDropped } from '../core/faults';
import { RingBuffer } from '../core/lists/ring-buffer';
import type { Snapshot } from './snapshot';

const MAX_FAILURES = 100;
/** With the failures, at most 1,000 exchanges. */
const MAX_SLOW = 900;
const WINDOW_MS = 15 * 60_000;
/** Of the requests to a route that end within one slot, only the slowest is remembered. */
const SLOT_MS = 10_000;

/** The exchanges worth keeping after they have left the recent ones: the last failures, and each route's slowest. */
export class NotableExchanges {
  readonly #failures = new RingBuffer<Snapshot>(MAX_FAILURES);
  /**
   * For each route, its slowest request and then the candidates to replace it when it leaves the window. Each is later
   * and quicker than the one before: after requests of 900, 200 and 500 ms, the list holds 900 and 500.
   */
  readonly #slow = new Map<string | undefined, Snapshot[]>();
  #slowCount = 0;
  #slotStartMs = Number.NEGATIVE_INFINITY;

  add(snapshot: Snapshot): void {
    const { endMs, durationMs, route } = snapshot;
    if (snapshot.outcome === 'error') this.#failures.push(snapshot);
    if (Math.abs(endMs - this.#slotStartMs) >= SLOT_MS) {
      this.#slotStartMs = endMs;
      this.#expire(endMs);
    }
    const candidates = this.#slow.get(route);
    if (candidates === undefined) {
      this.#slow.set(route, [snapshot]);
    } else {
      const last = candidates[candidates.length - 1] as Snapshot;
      if (last.durationMs > durationMs && last.endMs >= this.#slotStartMs) return;
      for (; (candidates.at(-1)?.durationMs ?? Number.POSITIVE_INFINITY) <= durationMs; this.#slowCount--)
        candidates.pop();
      candidates.push(snapshot);
    }
    if (++this.#slowCount > MAX_SLOW) this.#trim();
  }

  /** In no order. One that both failed and was slowest comes twice. */
  list(nowMs: number): Snapshot[] {
    this.#expire(nowMs);
    return [...this.#failures.toArray(), ...Array.from(this.#slow.values(), ([slowest]) => slowest as Snapshot)];
  }

  clear(): void {
    this.#failures.clear();
    this.#keepSlow(() => false);
  }

  #expire(nowMs: number): void {
    this.#keepSlow(({ endMs }) => nowMs - endMs <= WINDOW_MS);
  }

  /** Frees a tenth at once, so that sorting is rare. Candidates go first, and then the quickest routes. */
  #trim(): void {
    const ranked = [...this.#slow.values()].flatMap((candidates) =>
      candidates.map((snapshot, rank) => ({ snapshot, rank })),
    );
    ranked.sort((a, b) => a.rank - b.rank || b.snapshot.durationMs - a.snapshot.durationMs);
    const kept = new Set(ranked.slice(0, MAX_SLOW * 0.9).map(({ snapshot }) => snapshot));
    countDropped('slow_exchanges', ranked.length - kept.size);
    this.#keepSlow((snapshot) => kept.has(snapshot));
  }

  #keepSlow(keep: (snapshot: Snapshot) => boolean): void {
    this.#slowCount = 0;
    for (const [route, candidates] of this.#slow) {
      const kept = candidates.filter(keep);
      this.#slowCount += kept.length;
      if (kept.length > 0) this.#slow.set(route, kept);
      else this.#slow.delete(route);
    }
  }
}
