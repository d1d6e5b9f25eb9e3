import { clearTimeout, setTimeout } from '../../core/time/real-time';

/** Runs work one piece at a time, in the order of asking. */
export class Turns {
  readonly #waiting = new Set<() => void>();
  #busy = false;

  /** Work whose turn has not come within `patienceMs` is never started, and rejects. */
  async take<T>(work: () => Promise<T>, patienceMs?: number): Promise<T> {
    if (this.#busy) await this.#wait(patienceMs);
    this.#busy = true;
    try {
      return await work();
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#busy = false;
    }
  }

  #wait(patienceMs: number | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        this.#waiting.delete(start);
        clearTimeout(timer);
        resolve();
      };
      const giveUp = (): void => {
        this.#waiting.delete(start);
        reject(new Error(`an earlier statement gave no answer within ${patienceMs} ms`));
      };
      const timer = patienceMs === undefined ? undefined : setTimeout(giveUp, patienceMs).unref();
      this.#waiting.add(start);
    });
  }
}
