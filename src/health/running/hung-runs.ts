const MIN_PAUSE_MS = 2000;
/** The pause grows to this share of the time since the first run hung: about 30 runs in an hour, and 70 in a year. */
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

  /** Lifts the pause, once a later run has answered in time. */
  forget(): void {
    this.#runs.clear();
  }
}
