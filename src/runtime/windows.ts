import { SAMPLE_INTERVAL_MS } from './loop-delay';

/** What the gauges cover: a little more than the longest usual interval of a scraper or an exporter. */
export const WINDOW_MS = 70_000;
const MARK_INTERVAL_MS = 5000;
/** A timer may run a millisecond early. */
const CAPACITY = Math.ceil(WINDOW_MS / (SAMPLE_INTERVAL_MS - 1));

export type DelaySummary = Record<'min' | 'max' | 'mean' | 'stddev' | 'p50' | 'p90' | 'p99', number>;

/** The delays of the last `WINDOW_MS`. Reading changes nothing. */
export class DelayWindow {
  readonly #delays = new Float32Array(CAPACITY);
  readonly #times = new Float64Array(CAPACITY).fill(Number.NEGATIVE_INFINITY);
  #next = 0;

  add(delayMs: number, nowMs: number): void {
    this.#delays[this.#next] = delayMs;
    this.#times[this.#next] = nowMs;
    this.#next = (this.#next + 1) % CAPACITY;
  }

  /** In milliseconds; all 0 without a sample. */
  summary(nowMs: number): DelaySummary {
    const sorted = this.#delays.filter((_, at) => nowMs - (this.#times[at] as number) <= WINDOW_MS).sort();
    const count = sorted.length || 1;
    const mean = sorted.reduce((sum, delay) => sum + delay, 0) / count;
    const stddev = Math.sqrt(sorted.reduce((sum, delay) => sum + (delay - mean) ** 2, 0) / count);
    const rank = (share: number): number => sorted[Math.ceil(share * count) - 1] ?? 0;
    return { min: sorted[0] ?? 0, max: rank(1), mean, stddev, p50: rank(0.5), p90: rank(0.9), p99: rank(0.99) };
  }
}

/** Earlier readings of a running total, so that its rate over the last `WINDOW_MS` is the same for every reader. */
export class Baseline<Reading> {
  readonly #read: () => Reading;
  readonly #marks: { atMs: number; reading: Reading }[];

  constructor(read: () => Reading, atMs: number, reading: Reading = read()) {
    this.#read = read;
    this.#marks = [{ atMs, reading }];
  }

  /** To be called often; it takes a reading when one is due. */
  advance(nowMs: number): void {
    const marks = this.#marks;
    if (nowMs - (marks.at(-1)?.atMs ?? 0) < MARK_INTERVAL_MS) return;
    marks.push({ atMs: nowMs, reading: this.#read() });
    while (nowMs - (marks[1]?.atMs ?? nowMs) >= WINDOW_MS - MARK_INTERVAL_MS) marks.shift();
  }

  /** The reading at the window's start. */
  get oldest(): { atMs: number; reading: Reading } {
    return this.#marks[0] as { atMs: number; reading: Reading };
  }
}
