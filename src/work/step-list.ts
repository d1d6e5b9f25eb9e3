import { countDropped } from '../core/faults';
import { keptForMasking, shownDetail, shownText } from './kept-text';
import { isAwaited, isRemote, OpenStep, OpenSteps, type StepKind, type Subject } from './open-steps';
import type { ExchangeSpan } from './shapes';

const MAX_ROWS = 100;
/** So many calls of one statement are a loop. */
const LOOP_COUNT = 15;
export const MAX_NAME_LENGTH = 200;
export const MAX_DETAIL_LENGTH = 1000;
/** How many separate stretches of a row's time are remembered, to tell what a later repeat overlaps. */
const MAX_STRETCHES = 256;

/** The repeats of one name and detail. Times are milliseconds from the work's start. */
export interface Row {
  kind: StepKind;
  name: string;
  detail: string | undefined;
  start: number;
  duration: number;
  count: number;
  errors: number;
  unfinished: boolean;
  /** Starts and ends in turn, ascending. Only for a row that repeats, and while its work runs. */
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

export function spanOf({ name, detail, start, duration, count, errors, unfinished }: Row): ExchangeSpan {
  return {
    name,
    ...(detail && { detail }),
    start: toMicroseconds(start),
    duration: toMicroseconds(duration),
    count,
    ...(errors > 0 && { errors }),
    ...(unfinished && { unfinished }),
  };
}

export const byStart = (a: Row, b: Row): number => a.start - b.start || b.duration - a.duration;

function masked(row: Row): Row {
  const detail = row.detail && shownDetail(row.detail, MAX_DETAIL_LENGTH);
  return { ...row, name: shownText(row.name, MAX_NAME_LENGTH), detail };
}

interface Owner {
  readonly isStreaming: boolean;
}

export type Step = OpenStep<StepList>;

/** The steps of one unit of work: those that are open, and rows into which the others fold. */
export class StepList {
  readonly opened: OpenSteps<StepList> = new OpenSteps();
  /** Its `Work`, until it is closed: a list that is kept holds nothing else. */
  work: Owner | undefined;
  dropped = 0;
  hasFailures = false;
  /** The steps that were still open at its close, for as long as the end of its work is being announced. */
  orphans: readonly Step[] | undefined;
  /** The rows of statements that were run in a loop, and not to feed or drain a stream. Kept as long as `orphans`. */
  loops: Readonly<Row>[] | undefined;
  /** When a call last ended, on the scale of `clock.now()`. */
  lastEndMs = Number.NEGATIVE_INFINITY;
  /** Of the calls to other processes that succeeded. */
  longestCallMs = 0;
  #rows: Row[] = [];
  readonly #originMs: number;
  /** From the work's start: where rows end at the latest. */
  #latest = Number.POSITIVE_INFINITY;
  #state: 'open' | 'closed' | 'masked' = 'open';

  constructor(originMs: number, work?: Owner) {
    this.#originMs = originMs;
    this.work = work;
  }

  /** Not masked, and in no order. */
  get rows(): readonly Readonly<Row>[] {
    return this.#rows;
  }

  open(subject: Subject, startMs: number): Step {
    const step = new OpenStep<StepList>(this, subject, startMs);
    if (this.#state === 'open') this.opened.add(step);
    return step;
  }

  /** `add`, for a call that is over. */
  addCall(subject: Subject, startMs: number, endMs: number, failed: boolean): void {
    const repeated = this.add(subject.name, subject.detail, startMs, endMs, failed, subject.kind);
    if (endMs > this.lastEndMs) this.lastEndMs = endMs;
    if (endMs - startMs > this.longestCallMs && !failed && isRemote(subject)) this.longestCallMs = endMs - startMs;
    if (repeated?.count !== LOOP_COUNT || subject.kind !== 'database' || subject.blocks) return;
    if (this.work?.isStreaming === false) this.loops = [...(this.loops ?? []), repeated];
  }

  /** Times are those of `clock.now()`. Does nothing once the work has ended. Returns the row that it folded into, if any. */
  add(
    name: string,
    detail: string | undefined,
    startMs: number,
    endMs: number,
    failed: boolean,
    kind: StepKind = 'span',
    unfinished = false,
  ): Readonly<Row> | undefined {
    if (this.#state !== 'open') return undefined;
    this.hasFailures ||= failed;
    // A library may give its span any times, also NaN.
    const start = Math.min(Math.max(0, startMs - this.#originMs || 0), this.#latest);
    const end = Math.min(Math.max(start, endMs - this.#originMs || 0), this.#latest);
    const errors = failed ? 1 : 0;
    const rows = this.#rows;
    for (let at = rows.length - 1; at >= 0; at--) {
      const row = rows[at] as Row;
      if (row.name !== name || row.detail !== detail || row.unfinished !== unfinished) continue;
      row.count++;
      row.errors += errors;
      cover(row, start, end);
      return row;
    }
    const row = {
      kind,
      name,
      detail,
      start,
      duration: end - start,
      count: 1,
      errors,
      unfinished,
      stretches: undefined,
    };
    if (rows.length < MAX_ROWS) rows.push(row);
    else this.#displace(row);
    return undefined;
  }

  /**
   * The list is full, and the steps that matter most end last: one that encloses the others, or fails the work. So a
   * failed, unfinished or slower newcomer replaces the quickest row that ran once and succeeded.
   */
  #displace(row: Row): void {
    let place = -1;
    let quickest = row.errors > 0 || row.unfinished ? Number.POSITIVE_INFINITY : row.duration;
    for (let at = 0; at < MAX_ROWS; at++) {
      const { count, errors, duration, unfinished } = this.#rows[at] as Row;
      if (count > 1 || errors > 0 || unfinished || duration >= quickest) continue;
      place = at;
      quickest = duration;
    }
    if (place >= 0) this.#rows[place] = row;
    this.dropped++;
  }

  /** The work is over, but its steps get the rest of this turn to end. They are timed until `endMs`. */
  windDown(endMs: number): void {
    this.#latest = endMs - this.#originMs;
  }

  /** Takes no more steps. Those that are open become unfinished rows, timed until `endMs`. */
  close(endMs: number, hasSucceeded = false): void {
    if (this.#state !== 'open') return;
    if (!this.opened.isEmpty) this.#cutOff(endMs, hasSucceeded);
    this.#state = 'closed';
    this.work = undefined;
  }

  #cutOff(endMs: number, hasSucceeded: boolean): void {
    const orphans: Step[] = [];
    for (const step of this.opened.list()) {
      const { subject, startMs } = step;
      step.close();
      if (subject.isCovered) continue;
      const { name, detail, kind, answeredMs, statusCode = 0 } = subject;
      // An app that wants only the status leaves the body open for as long as the connection lasts.
      if (answeredMs !== undefined && (hasSucceeded || !isAwaited(subject))) {
        this.add(name, detail, startMs, answeredMs, statusCode >= 400, kind);
        continue;
      }
      this.add(name, detail, startMs, endMs, false, kind, true);
      step.state = 'orphaned';
      orphans.push(step);
    }
    this.orphans = orphans;
    this.dropped += this.opened.unlisted;
  }

  /** The end of its work has been announced. */
  release(): void {
    this.orphans = undefined;
    this.loops = undefined;
  }

  /** For a closed list that is to be kept: lets go of the callers' texts. */
  keep(): this {
    if (this.dropped > 0) countDropped('exchange_spans', this.dropped);
    for (const row of this.#rows) {
      row.name = keptForMasking(row.name, MAX_NAME_LENGTH);
      row.detail &&= keptForMasking(row.detail, MAX_DETAIL_LENGTH);
      row.stretches = undefined;
    }
    return this;
  }

  /** The rows so far, masked and by their starts. A closed list is masked only once. */
  render(): ExchangeSpan[] | undefined {
    if (this.#rows.length === 0) return undefined;
    const rows = this.#state === 'masked' ? this.#rows : this.#rows.map(masked).sort(byStart);
    if (this.#state === 'closed') {
      this.#state = 'masked';
      this.#rows = rows;
    }
    return rows.map(spanOf);
  }
}
