import { shownText } from '../../work/kept-text';
import type { ExchangeError } from '../../work/shapes';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import { renderThrown, type ThrownChain, takeThrown } from '../../work/thrown';
import { type Cite, Examples } from './subjects';

/** From the start of a round that had failures until now. */
export interface Stretch {
  /** Since the end of that round. */
  readonly agoMs: number;
  readonly total: number;
  readonly failed: number;
}

export interface FailureFigures {
  /** One for each of the last rounds that had failures, the longest first. */
  readonly stretches: readonly Stretch[];
  /** How many have succeeded since the last failure, and how many have failed since the last success. */
  readonly successRun: number;
  readonly failureRun: number;
  /** The commonest of the last few. Masked. Where nothing was thrown, its type is a status. */
  error(): ExchangeError | undefined;
  readonly cite: Cite;
}

const MAX_STRETCHES = 30;
const MAX_SAMPLES = 3;

/** The successes and failures of one place or peer. It keeps rounds and not seconds, so it serves any rate of traffic. */
export class FailureRecord {
  #total = 0;
  #failed = 0;
  #successRun = 0;
  #failureRun = 0;
  #before = { total: 0, failed: 0 };
  #marks: { atMs: number; total: number; failed: number }[] = [];
  /** Newest first. */
  #samples: { type: string; thrown: ThrownChain | undefined }[] = [];
  #hasSample = false;
  #examples: Examples | undefined;

  get examples(): Examples {
    this.#examples ??= new Examples();
    return this.#examples;
  }

  succeed(count: number): void {
    this.#total += count;
    this.#successRun += count;
    this.#failureRun = 0;
  }

  fail(count: number): void {
    this.#total += count;
    this.#failed += count;
    this.#failureRun += count;
    this.#successRun = 0;
  }

  /** Copies one error in a round. */
  sample(type: string, error: unknown): void {
    if (this.#hasSample) return;
    this.#hasSample = true;
    const thrown = error === undefined || error === null ? undefined : takeThrown(error);
    this.#samples = [{ type, thrown }, ...this.#samples.slice(0, MAX_SAMPLES - 1)];
  }

  /** Ends a round. `undefined` while there was no failure in the last `keptMs`. */
  read(nowMs: number, keptMs: number): FailureFigures | undefined {
    const [total, failed] = [this.#total, this.#failed];
    if (failed > this.#before.failed) this.#marks.push({ atMs: nowMs, ...this.#before });
    if (total > this.#before.total) this.#before = { total, failed };
    this.#hasSample = false;
    if (this.#marks.length === 0) return undefined;
    this.#marks = this.#marks.filter(({ atMs }) => nowMs - atMs <= keptMs).slice(-MAX_STRETCHES);
    if (this.#marks.length === 0) {
      this.#samples = [];
      this.#examples = undefined;
      return undefined;
    }
    return {
      stretches: this.#marks.map((mark) => ({
        agoMs: nowMs - mark.atMs,
        total: total - mark.total,
        failed: failed - mark.failed,
      })),
      successRun: this.#successRun,
      failureRun: this.#failureRun,
      error: () => this.#commonestError(),
      cite: this.examples.cite,
    };
  }

  #commonestError(): ExchangeError | undefined {
    const countOf = ({ type }: { type: string }): number => this.#samples.filter((other) => other.type === type).length;
    const [sample] = this.#samples.toSorted((a, b) => countOf(b) - countOf(a));
    if (sample?.thrown) return renderThrown(sample.thrown);
    return sample && { type: shownText(sample.type, MAX_NAME_LENGTH), message: '' };
  }
}
