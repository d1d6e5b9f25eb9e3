import { countDropped } from '../core/faults';
import type { Steps } from '../tracing/steps';
import type { ExchangeSpan } from './exchange';
import { keptForMasking, shownDetail, shownText } from './kept-text';

const MAX_ROWS = 100;
const MAX_NAME_LENGTH = 200;
const MAX_DETAIL_LENGTH = 1000;
/** How many separate stretches of a row's time are remembered, to tell what a later repeat overlaps. */
const MAX_STRETCHES = 256;

/** The repeats of one name and detail. Times are milliseconds from the request's start. */
interface Row {
  name: string;
  detail: string | undefined;
  start: number;
  duration: number;
  count: number;
  errors: number;
  /** Starts and ends in turn, ascending. Only for a row that repeats, and while its request is served. */
  stretches: number[] | undefined;
}

export function toMicroseconds(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}

/** Adds to a row's duration the part of a repeat that no other covers. */
function cover(row: Row, start: number, end: number): void {
  row.stretches ??= [row.start, row.start + row.duration];
  const { stretches } = row;
  let to = stretches.length;
  while (to > 0 && (stretches[to - 2] as number) > end) to -= 2;
  let from = to;
  let first = start;
  let last = end;
  while (from > 0 && (stretches[from - 1] as number) >= start) {
    from -= 2;
    row.duration -= (stretches[from + 1] as number) - (stretches[from] as number);
    first = Math.min(first, stretches[from] as number);
    last = Math.max(last, stretches[from + 1] as number);
  }
  // `splice` allocates, and most repeats follow or overlap the last stretch.
  if (from === stretches.length) stretches.push(first, last);
  else if (to - from === 2) {
    stretches[from] = first;
    stretches[from + 1] = last;
  } else stretches.splice(from, to - from, first, last);
  row.start = Math.min(row.start, start);
  // Old stretches are dropped below, so their overlap with a long repeat was not subtracted above. The cap keeps that
  // time from counting twice: a row cannot take longer than from its first start to its last end.
  row.duration = Math.min(row.duration + last - first, (stretches.at(-1) as number) - row.start);
  if (stretches.length > 2 * MAX_STRETCHES) stretches.splice(0, MAX_STRETCHES);
}

/** Folds the steps of one request into rows. Their texts are masked when they are first rendered. */
export class StepList implements Steps {
  readonly #rows: Row[] = [];
  dropped = 0;
  readonly #originMs: number;
  #closed = false;
  #masked = false;

  constructor(originMs: number) {
    this.#originMs = originMs;
  }

  add(name: string, detail: string | undefined, startMs: number, endMs: number, failed: boolean): void {
    if (this.#closed) return;
    // A library may give its span any times, also NaN.
    const start = Math.max(0, startMs - this.#originMs || 0);
    const end = Math.max(start, endMs - this.#originMs || 0);
    const errors = failed ? 1 : 0;
    const rows = this.#rows;
    for (let at = rows.length - 1; at >= 0; at--) {
      const row = rows[at] as Row;
      if (row.name !== name || row.detail !== detail) continue;
      row.count++;
      row.errors += errors;
      cover(row, start, end);
      return;
    }
    const row = { name, detail, start, duration: end - start, count: 1, errors, stretches: undefined };
    if (rows.length < MAX_ROWS) rows.push(row);
    else this.#displace(row);
  }

  /**
   * The list is full, and the steps that matter most end last: one that encloses the others, or fails the request. So a
   * failed or slower newcomer replaces the quickest row that ran once and succeeded.
   */
  #displace(row: Row): void {
    let place = -1;
    let quickest = row.errors > 0 ? Number.POSITIVE_INFINITY : row.duration;
    for (let at = 0; at < MAX_ROWS; at++) {
      const { count, errors, duration } = this.#rows[at] as Row;
      if (count > 1 || errors > 0 || duration >= quickest) continue;
      place = at;
      quickest = duration;
    }
    if (place >= 0) this.#rows[place] = row;
    this.dropped++;
  }

  /** Takes no more steps, and lets go of the callers' texts. */
  close(): void {
    this.#closed = true;
    if (this.dropped > 0) countDropped('exchange_spans', this.dropped);
    for (const row of this.#rows) {
      row.name = keptForMasking(row.name, MAX_NAME_LENGTH);
      row.detail &&= keptForMasking(row.detail, MAX_DETAIL_LENGTH);
      row.stretches = undefined;
    }
  }

  /** Only after `close()`. */
  render(): ExchangeSpan[] | undefined {
    if (this.#rows.length === 0) return undefined;
    if (!this.#masked) {
      this.#masked = true;
      this.#rows.sort((a, b) => a.start - b.start || b.duration - a.duration);
      for (const row of this.#rows) {
        row.name = shownText(row.name, MAX_NAME_LENGTH);
        row.detail &&= shownDetail(row.detail, MAX_DETAIL_LENGTH);
      }
    }
    return this.#rows.map(({ name, detail, start, duration, count, errors }) => ({
      name,
      ...(detail && { detail }),
      start: toMicroseconds(start),
      duration: toMicroseconds(duration),
      count,
      ...(errors > 0 && { errors }),
    }));
  }
}
