// An export under way can hold the process, and a held process fires the timers that start the next ones: with a slow
// collector they would overlap for good. So exports start in rounds, and between two rounds a finished process ends.

const ROUND_MS = 1000;
export const PAUSE_MS = 20;
/** An export that takes no longer than this shows a healthy collector. */
export const QUICK_MS = 250;

/** Decides when an export may start. All times are monotonic milliseconds. */
export class Rounds {
  readonly #starts: number[] = [];
  #roundStart = -Infinity;
  #lastEnd = -Infinity;

  /** `isQuick`: such a signal is not made to wait for another one's stalled export, which holds the process anyway. */
  mayStart(now: number, isQuick: boolean): boolean {
    if (this.#isPaused(now) || now - this.#roundStart < ROUND_MS) return true;
    return isQuick && this.#starts.some((start) => now - start >= ROUND_MS);
  }

  /** Returns the function to call when the export ends. */
  start(now: number): (end: number) => void {
    if (this.#isPaused(now)) this.#roundStart = now;
    this.#starts.push(now);
    return (end) => {
      this.#starts.splice(this.#starts.indexOf(now), 1);
      this.#lastEnd = end;
    };
  }

  #isPaused(now: number): boolean {
    return this.#starts.length === 0 && now - this.#lastEnd >= PAUSE_MS;
  }
}
