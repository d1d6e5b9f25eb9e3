import {
  type Allocation,
  isSampling,
  latestAllocations,
  readAllocations,
  startSampling,
  stopSampling,
} from '../../runtime/allocations';
import { isDebuggable } from '../../runtime/inspector-session';
import { leakOf, type MemoryFigures } from '../detectors/memory-growth';

const MB = 2 ** 20;
/** A full collection of this much stops the app for 0.1 to 0.2 s. */
const BRIEF_HEAP = 128 * MB;
/** The sampler starts when three collections in a row have each left this much more than the one before. */
const LEAST_STEP = MB;
/** For how long it runs on after the last sign of growth. */
const PATIENCE_MS = 300_000;
/** What a reading must show before it is named as the cause: bytes, and its share of all that was sampled. */
const [LEAST_SIZE, LEAST_SHARE] = [MB / 2, 0.3];
const REREAD_MS = 60_000;

function keepsGrowing({ history }: MemoryFigures): boolean {
  const [a, b, c] = history.slice(-3).map(({ value }) => value);
  return a !== undefined && b !== undefined && c !== undefined && Math.min(b - a, c - b) >= LEAST_STEP;
}

/** Whether the heap will be too large to read unasked within 10 s. */
function isLastChance({ history, now }: MemoryFigures): boolean {
  const [before, last] = history.slice(-2);
  if (!before || !last || last.heap <= before.heap) return false;
  const perMs = (last.heap - before.heap) / (last.atMs - before.atMs);
  return last.heap + perMs * (now.atMs + 10_000 - last.atMs) > BRIEF_HEAP && perMs * 60_000 > BRIEF_HEAP / 4;
}

function culpritOf(allocations: readonly Allocation[] = []): Allocation | undefined {
  const [first] = allocations;
  const total = allocations.reduce((sum, { size }) => sum + size, 0);
  return first && first.size >= Math.max(LEAST_SIZE, LEAST_SHARE * total) ? first : undefined;
}

/** Runs the heap sampler while memory keeps growing, and reads it unasked only while that is brief. */
export class AllocationWatch {
  #grewAtMs = Number.NEGATIVE_INFINITY;
  #startedAtMs = 0;
  #readAtMs = Number.NEGATIVE_INFINITY;

  /** Gives what the growth is put down to, if that is known. */
  advance(figures: MemoryFigures, isOpen: boolean): Allocation | undefined {
    const { atMs } = figures.now;
    const last = figures.history.at(-1);
    const isBrief = last !== undefined && last.heap <= BRIEF_HEAP;
    const isLeaking = isOpen || leakOf(figures, false) !== undefined;
    // In a very fast leak, a third collection would come too late.
    const isUrgent = isBrief && isLastChance(figures);
    if (isLeaking) this.#grewAtMs = atMs;
    else if (last && (isUrgent || keepsGrowing(figures))) this.#grewAtMs = Math.max(this.#grewAtMs, last.atMs);

    if (atMs - this.#grewAtMs > PATIENCE_MS || (isSampling() && isDebuggable())) stopSampling({ mayPause: isBrief });
    else if (!isSampling()) {
      startSampling();
      this.#startedAtMs = atMs;
    } else if (isBrief && !culpritOf(latestAllocations()) && atMs - this.#readAtMs >= REREAD_MS) {
      if (isLeaking || (isUrgent && atMs - this.#startedAtMs >= 3000)) {
        this.#readAtMs = atMs;
        readAllocations();
      }
    }
    return culpritOf(latestAllocations());
  }
}
