import { clock } from '../core/time/clock';
import { sinceStart } from '../core/time/process-time';
import { nextTurn } from '../core/time/real-time';
import { keptForMasking, shownDetail, shownText } from './kept-text';
import { isAwaited } from './open-steps';
import { runningWork } from './running';
import type { ExchangeSpan } from './shapes';
import { byStart, MAX_DETAIL_LENGTH, MAX_NAME_LENGTH, type Step, spanOf, toMicroseconds } from './step-list';
import type { Work, WorkKind } from './work';

/** An open step. */
export interface Wait {
  readonly name: string;
  readonly detail?: string;
  /** Milliseconds. */
  readonly age: number;
  /** It waits on purpose, as `BLPOP` does. */
  readonly blocks?: true;
}

/** A request or a job that is under way, masked. */
export interface ActiveWork {
  readonly kind: WorkKind;
  readonly name: string;
  readonly operation?: string;
  /** Milliseconds. */
  readonly age: number;
  /** Its answer has begun, or its body is still arriving. */
  readonly streaming?: true;
  readonly uri?: string;
  readonly traceId?: string;
  /** The steps that are over. */
  readonly spans: readonly ExchangeSpan[];
  readonly droppedSpans?: number;
  /** Oldest first. */
  readonly waitingOn: readonly Wait[];
  readonly droppedWaits?: number;
  /** In a group. */
  readonly pid?: number;
}

export interface ActiveList {
  /** Oldest first. */
  readonly work: readonly ActiveWork[];
  readonly total: number;
  /** How many of `total` are not in `work`. */
  readonly leftOut: number;
}

export const [DEFAULT_LIMIT, MAX_LIMIT] = [100, 1000];
/** Characters of JSON. An answer is written in one piece, and this many take a few milliseconds. */
const MAX_SIZE = 500_000;
/** The rows of `spans` that the listed work shares, and the fewest that each may have. */
const [SHARED_ROWS, MIN_ROWS] = [1000, 10];
const MAX_WAITS = 10;
const MAX_URI_LENGTH = 2000;
const SLICE_MS = 2;

/** Masks texts in slices of time, and each only once: stuck work mostly has the same steps. */
class Masker {
  readonly #details = new Map<string, string>();
  readonly #names = new Map<string, string>();
  #sliceEndMs = 0;

  async pause(): Promise<void> {
    if (sinceStart() < this.#sliceEndMs) return;
    await nextTurn();
    this.#sliceEndMs = sinceStart() + SLICE_MS;
  }

  name(text: string): string {
    return Masker.#once(this.#names, text, MAX_NAME_LENGTH, shownText);
  }

  async all<Item extends { name: string; detail?: string | undefined }>(items: readonly Item[]): Promise<Item[]> {
    const masked: Item[] = [];
    for (const item of items) {
      await this.pause();
      const detail = item.detail && Masker.#once(this.#details, item.detail, MAX_DETAIL_LENGTH, shownDetail);
      masked.push({ ...item, name: this.name(item.name), ...(detail && { detail }) });
    }
    return masked;
  }

  static #once(known: Map<string, string>, text: string, maxLength: number, show: typeof shownDetail): string {
    const start = keptForMasking(text, maxLength);
    const shown = known.get(start) ?? show(start, maxLength);
    known.set(start, shown);
    return shown;
  }
}

/** Sorts only those that are listed, since numbers sort many times faster than records. */
function oldest(running: readonly Work[], limit: number): Work[] {
  const starts = new Float64Array(running.map(({ startMs }) => startMs)).sort();
  const latest = starts[limit - 1] ?? Number.POSITIVE_INFINITY;
  const listed = running.filter(({ startMs }) => startMs <= latest);
  return listed.sort((a, b) => a.startMs - b.startMs).slice(0, limit);
}

/** Event streams are always the oldest, so they come last here, and give way where there is no room for all. */
function chosen(running: readonly Work[], limit: number): Work[] {
  const others = oldest(
    running.filter(({ isStreaming }) => !isStreaming),
    limit,
  );
  const room = limit - others.length;
  const streams =
    room > 0
      ? oldest(
          running.filter(({ isStreaming }) => isStreaming),
          room,
        )
      : [];
  return [...others, ...streams];
}

const oldestFirst = (a: ActiveWork, b: ActiveWork): number => b.age - a.age;

/** Where there are too many, calls to others go ahead of the measured functions that enclose them. */
function shownWaits(open: readonly Step[]): Step[] {
  const isFunction = ({ subject }: Step): number => Number(subject.kind === 'function');
  const shown = new Set(open.toSorted((a, b) => isFunction(a) - isFunction(b)).slice(0, MAX_WAITS));
  return open.filter((step) => shown.has(step));
}

interface Reading {
  /** All ages are as of this moment. */
  readonly nowMs: number;
  readonly maxRows: number;
  readonly masker: Masker;
}

/** Reads all of it at once, and masks afterwards: by then the work may have ended. */
async function describe(work: Work, uri: string | undefined, { nowMs, maxRows, masker }: Reading): Promise<ActiveWork> {
  const { kind, name, operation, startMs, steps, isStreaming } = work;
  const { traceId } = work as { traceId?: string };
  const rows = steps?.rows ?? [];
  const spans = rows
    .toSorted((a, b) => Math.sign(b.errors) - Math.sign(a.errors) || b.duration - a.duration)
    .slice(0, maxRows)
    .sort(byStart)
    .map(spanOf);
  const open = steps?.opened.list().filter(({ subject }) => isAwaited(subject)) ?? [];
  const waits = shownWaits(open).map(
    ({ subject: { name, detail, blocks }, startMs }): Wait => ({
      name,
      ...(detail && { detail }),
      age: toMicroseconds(Math.max(0, nowMs - startMs)),
      ...(blocks && { blocks }),
    }),
  );
  const droppedSpans = rows.length - spans.length + (steps?.dropped ?? 0);
  const droppedWaits = open.length - waits.length + (steps?.opened.unlisted ?? 0);
  return {
    kind,
    name: masker.name(name),
    ...(operation && { operation: masker.name(operation) }),
    age: toMicroseconds(nowMs - startMs),
    ...(isStreaming && { streaming: true }),
    ...(uri && { uri: shownText(uri, MAX_URI_LENGTH, (text, maxLength) => text.slice(0, maxLength)) }),
    ...(traceId && { traceId }),
    spans: await masker.all(spans),
    ...(droppedSpans > 0 && { droppedSpans }),
    waitingOn: await masker.all(waits),
    ...(droppedWaits > 0 && { droppedWaits }),
  };
}

/** Says of each entry in turn whether the answer has room for it. The first always fits. */
function roomKeeper(): (entry: ActiveWork) => boolean {
  let size = 0;
  return (entry) => {
    const fits = size < MAX_SIZE;
    size += JSON.stringify(entry).length;
    return fits;
  };
}

/** The oldest work of this process. It lets the event loop turn as it goes. `uriOf` gives masked text. */
export async function listActive(limit: number, uriOf: (work: Work) => string | undefined): Promise<ActiveList> {
  const running = runningWork();
  const nowMs = clock.now();
  const listed = chosen(running, limit);
  const maxRows = Math.max(MIN_ROWS, Math.floor(SHARED_ROWS / listed.length));
  const [masker, hasRoomFor] = [new Masker(), roomKeeper()];
  const work: ActiveWork[] = [];
  let total = running.length;
  for (const one of listed) {
    await masker.pause();
    if (one.settled || one.leftOut) {
      total--;
      continue;
    }
    const entry = await describe(one, uriOf(one), { nowMs, maxRows, masker });
    if (!hasRoomFor(entry)) break;
    work.push(entry);
  }
  return { work: work.sort(oldestFirst), total, leftOut: total - work.length };
}

export function mergeActive(answers: readonly { pid: number; body: ActiveList }[], limit: number): ActiveList {
  const all = answers.flatMap(({ pid, body }) =>
    body.work.map((entry) => ({ ...entry, ...(answers.length > 1 && { pid }) })),
  );
  const hasRoomFor = roomKeeper();
  const listed = all
    .sort((a, b) => Number(a.streaming ?? 0) - Number(b.streaming ?? 0) || oldestFirst(a, b))
    .slice(0, limit);
  const end = listed.findIndex((entry) => !hasRoomFor(entry));
  const work = (end < 0 ? listed : listed.slice(0, end)).sort(oldestFirst);
  const total = answers.reduce((sum, { body }) => sum + body.total, 0);
  return { work, total, leftOut: total - work.length };
}
