const MIN_PAUSE_MS = 2000;
/** Of the time since the first hung run, so a check that hangs for an hour is run about 30 times, and for a year 70. */
const PAUSE_SHARE = 0.25;

/** The runs of one check that outlived their timeout and have not settled. They say when it may be tried again. */
export class HungRuns {
  #runs = new Set<Promise<unknown>>();
  #sinceMs = 0;
  #nextTryMs = 0;

  allowRun(nowMs: number): boolean {
    return this.#runs.size === 0 || nowMs >= this.#nextTryMs;
  }

  /** `run` must not reject. */
  add(run: Promise<unknown>, nowMs: number): void {
    if (this.#runs.size === 0) this.#sinceMs = nowMs;
    this.#nextTryMs = nowMs + Math.max(MIN_PAUSE_MS, PAUSE_SHARE * (nowMs - this.#sinceMs));
    this.#runs.add(run);
    run.then(() => this.#runs.delete(run));
  }

  /** A later run has answered in time. */
  forget(): void {
    this.#runs.clear();
  }
}
