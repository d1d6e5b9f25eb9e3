import { countDropped } from '../core/faults';
import type { Sliced } from '../core/time/slices';
import type { Totals } from '../metrics/delta';
import type { Exponential } from '../metrics/exponential';
import { countOf, type HistogramPoint } from '../metrics/family';

const MAX_BYTES = 600_000;
const MINUTE_MS = 60_000;
/** The last `FINE_SPAN_MS` have a checkpoint at each `FINE_MS`, and the time before has one a minute. */
const FINE_MS = 15_000;
const FINE_SPAN_MS = 90_000;
/** The most that this makes. With room for fewer, they are spread evenly. */
const FULL_SET = 23;

type Series = HistogramPoint & { readonly exponential: Exponential };

export interface Checkpoint {
  /** Milliseconds since the epoch. */
  time: number;
  bytes: Uint8Array;
}

/** Signed numbers as whole ones: 0, -1, 1, -2 … become 0, 1, 2, 3 … */
const folded = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);
const unfolded = (value: number): number => (value % 2 === 1 ? -(value + 1) / 2 : value / 2);

/** Each series' sum as a float, and its buckets as numbers of seven bits a byte: most take one. */
function* pack(all: readonly Series[], expectedSize: number): Sliced<Uint8Array> {
  let bytes = Buffer.allocUnsafeSlow(16_384 + expectedSize);
  let at = 0;
  function write(value: number): void {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) bytes[at++] = 128 + (rest % 128);
    bytes[at++] = rest;
  }
  function writeSeries({ sum, exponential }: Series): void {
    const { scale, zeroCount, offset, counts } = exponential;
    let [first, end] = [0, counts.length];
    while (first < end && counts[first] === 0) first++;
    while (end > first && counts[end - 1] === 0) end--;
    const needed = at + 8 * (5 + end - first);
    if (needed > bytes.length) bytes = Buffer.concat([bytes], 2 * needed);
    at = bytes.writeDoubleLE(sum, at);
    write(folded(scale));
    write(zeroCount);
    write(folded(offset + first));
    write(end - first);
    for (let slot = first; slot < end; slot++) write(counts[slot] as number);
  }
  for (const series of all) yield writeSeries(series);
  return new Uint8Array(bytes.subarray(0, at));
}

/** What one series held at a checkpoint. Its buckets stay packed until they are asked for. */
export class Held {
  readonly sum: number;
  readonly calls: number;
  /** Where the next series begins. */
  readonly end: number;
  readonly #view: DataView;
  readonly #start: number;
  #at: number;

  constructor(view: DataView, start: number) {
    this.#view = view;
    this.#start = start;
    this.sum = view.getFloat64(start, true);
    this.#at = start + 8;
    this.#read();
    let calls = this.#read();
    this.#read();
    for (let left = this.#read(); left > 0; left--) calls += this.#read();
    this.calls = calls;
    this.end = this.#at;
  }

  /** The one entry of `counts` is the number of calls. */
  totals(): Totals {
    this.#at = this.#start + 8;
    const [scale, zeroCount, offset] = [unfolded(this.#read()), this.#read(), unfolded(this.#read())];
    const counts: number[] = [];
    for (let left = this.#read(); left > 0; left--) counts.push(this.#read());
    return { sum: this.sum, counts: [this.calls], exponential: { scale, zeroCount, offset, counts } };
  }

  #read(): number {
    let value = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.#view.getUint8(this.#at++);
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }
}

/** What the timers held at earlier times, within `MAX_BYTES`. A period's calls are what they have gained since. */
export class Checkpoints {
  readonly #spanMs: number;
  /** In the order in which they are packed. A timer never loses a series. */
  #series: Series[] = [];
  #kept: Checkpoint[] = [];
  #last = { time: Number.NEGATIVE_INFINITY, calls: -1, size: 0 };

  constructor(periodMs: number) {
    this.#spanMs = periodMs + MINUTE_MS;
  }

  /** Oldest first. */
  all(): readonly Checkpoint[] {
    return this.#kept;
  }

  /** A series that is missing began later. */
  *heldAt({ bytes }: Checkpoint): Sliced<Map<HistogramPoint, Held>> {
    const view = new DataView(bytes.buffer);
    const all = new Map<HistogramPoint, Held>();
    for (let at = 0; at < bytes.length; yield) {
      const held = new Held(view, at);
      all.set(this.#series[all.size] as Series, held);
      at = held.end;
    }
    return all;
  }

  /** Takes a checkpoint if one is due, and forgets those that are no longer needed. One at a time. */
  *advance(now: number, readSeries: () => readonly Series[]): Sliced<void> {
    const budget = Math.max(0, MAX_BYTES - 8 * this.#series.length);
    const room = Math.floor(budget / this.#last.size);
    const gap = room >= FULL_SET ? FINE_MS : Math.ceil(this.#spanMs / Math.max(room, 1) / MINUTE_MS) * MINUTE_MS;
    if (Math.floor(now / gap) === Math.floor(this.#last.time / gap)) return;

    const bytes = yield* this.#take(now, readSeries());
    const minuteOf = (checkpoint?: Checkpoint): number => Math.floor((checkpoint?.time ?? Number.NaN) / MINUTE_MS);
    this.#kept = this.#kept.filter((checkpoint, index, all) => {
      const age = now - checkpoint.time;
      return (
        age > 0 && age <= this.#spanMs && (age <= FINE_SPAN_MS || minuteOf(checkpoint) !== minuteOf(all[index - 1]))
      );
    });
    this.#kept.push({ time: now, bytes });
    while (this.#size() > budget) {
      this.#kept.shift();
      if (this.#kept.length === 0) countDropped('status_page_checkpoints');
    }
  }

  *#take(time: number, series: readonly Series[]): Sliced<Uint8Array> {
    let calls = 0;
    for (const one of series) {
      calls += countOf(one);
      yield;
    }
    if (series.length !== this.#series.length) this.#series = [...new Set([...this.#series, ...series])];
    // While nothing is called, the checkpoints share their bytes.
    const bytes =
      (calls === this.#last.calls && this.#kept.at(-1)?.bytes) || (yield* pack(this.#series, this.#last.size));
    this.#last = { time, calls, size: bytes.length };
    return bytes;
  }

  #size(): number {
    return [...new Set(this.#kept.map(({ bytes }) => bytes))].reduce((sum, { length }) => sum + length, 0);
  }
}
