import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { clock } from '../core/time/clock';
import { keptForMasking, shownDetail, shownText } from './kept-text';
import type { StepKind } from './open-steps';
import type { ExchangeError } from './shapes';
import { MAX_DETAIL_LENGTH, MAX_NAME_LENGTH, toMicroseconds } from './step-list';
import { callFailed, type FailedCall, failureTypeOf } from './steps';
import { renderThrown, type ThrownChain, takeThrown } from './thrown';
import type { WorkKind } from './work';

/** An entry of `GET /actuator/failures`, masked. */
export interface Failure {
  readonly kind: StepKind;
  readonly name: string;
  readonly detail?: string;
  /** Whom it called. */
  readonly peer?: string;
  /** When it began, in ISO 8601. */
  readonly timestamp: string;
  /** Milliseconds. */
  readonly timeTaken: number;
  /** The error's code or class, or an HTTP status. */
  readonly errorType: string;
  readonly error?: ExchangeError;
  /** It, and those like it that failed within a second after it. */
  readonly count: number;
  readonly work?: { readonly kind: WorkKind; readonly name: string };
}

const MAX_FAILURES = 500;
const MAX_PER_NAME = 25;
/** Copying and masking an error takes some 100 µs, so only so many are taken in a second, and no repeat is. */
const SECOND_MS = 1000;
const MAX_PER_SECOND = 50;

interface Entry extends Omit<Failure, 'timestamp' | 'error' | 'count'> {
  /** Tells the failures of one name apart. */
  readonly variant: string;
  readonly endMs: number;
  readonly startDate: number;
  readonly thrown: ThrownChain | undefined;
  count: number;
  shown?: Omit<Failure, 'count'>;
}

/** The first of the longest lists. */
const longestOf = <Item>(lists: Iterable<Item[]>): Item[] =>
  [...lists].reduce((longest, list) => (list.length > longest.length ? list : longest));

/** So that a frequent error does not push out a rare one. */
function dropCommonest(entries: Entry[]): void {
  const [oldest] = longestOf(entries.map(({ variant }) => entries.filter((other) => other.variant === variant)));
  entries.splice(entries.indexOf(oldest as Entry), 1);
}

function render(entry: Entry): Failure {
  const { kind, name, detail, peer, startDate, timeTaken, errorType, thrown, work } = entry;
  entry.shown ??= {
    kind,
    name: shownText(name, MAX_NAME_LENGTH),
    ...(detail && { detail: shownDetail(detail, MAX_DETAIL_LENGTH) }),
    ...(peer && { peer: shownText(peer, MAX_NAME_LENGTH) }),
    timestamp: new Date(startDate).toISOString(),
    timeTaken,
    errorType: shownText(errorType, MAX_NAME_LENGTH),
    ...(thrown && { error: renderThrown(thrown) }),
    ...(work && { work: { kind: work.kind, name: shownText(work.name, MAX_NAME_LENGTH) } }),
  };
  return { ...entry.shown, count: entry.count };
}

/** The last failed calls of each name. When it is full, the name that has the most gives way. */
export class FailedCalls {
  /** Each list has its oldest first, and the name that was added to last comes last. */
  readonly #byName = new Map<string, Entry[]>();
  #size = 0;
  #secondStartMs = Number.NEGATIVE_INFINITY;
  #taken = 0;

  add(call: FailedCall, keepsError = true): void {
    const { subject, error, work, startMs, endMs } = call;
    const { kind, peer } = subject;
    const name = subject.name.slice(0, MAX_NAME_LENGTH * 10);
    const errorType = failureTypeOf(call);
    // Not a URL, which may have an id in it and costs much to write.
    const variant = `${errorType} ${peer} ${kind === 'http' ? '' : subject.detail?.slice(0, MAX_DETAIL_LENGTH)}`;
    const entries = this.#byName.get(name) ?? [];
    const last = entries.findLast((entry) => entry.variant === variant);
    if (last !== undefined && Math.abs(endMs - last.endMs) < SECOND_MS) {
      last.count++;
      return;
    }
    if (!this.#mayTake(endMs, entries)) {
      countDropped('failed_calls');
      return;
    }
    const { detail } = subject;
    entries.push({
      kind,
      name: keptForMasking(subject.name, MAX_NAME_LENGTH),
      detail: detail && keptForMasking(detail, MAX_DETAIL_LENGTH),
      peer: peer && keptForMasking(peer, MAX_NAME_LENGTH),
      variant: ownText(variant),
      endMs,
      startDate: clock.date() - (clock.now() - startMs),
      timeTaken: toMicroseconds(endMs - startMs),
      errorType: keptForMasking(errorType, MAX_NAME_LENGTH),
      thrown: keepsError && error !== undefined && error !== null ? takeThrown(error) : undefined,
      count: 1,
      work: work && { kind: work.kind, name: keptForMasking(work.name, MAX_NAME_LENGTH) },
    });
    this.#byName.delete(name);
    this.#byName.set(ownText(name), entries);
    this.#size++;
    if (entries.length > MAX_PER_NAME) this.#shorten(entries);
    else if (this.#size > MAX_FAILURES) this.#shorten(longestOf(this.#byName.values()));
  }

  /** Newest first. Each is masked when its function is called. */
  list(): (() => Failure)[] {
    const entries = [...this.#byName.values()].flat().sort((a, b) => b.endMs - b.timeTaken - (a.endMs - a.timeTaken));
    return entries.map((entry) => () => render(entry));
  }

  clear(): void {
    this.#byName.clear();
    this.#size = 0;
    this.#secondStartMs = Number.NEGATIVE_INFINITY;
  }

  /** A name that has had none in this second gets one from a reserve, whatever the others have used. */
  #mayTake(nowMs: number, entries: readonly Entry[]): boolean {
    if (Math.abs(nowMs - this.#secondStartMs) >= SECOND_MS) {
      this.#secondStartMs = nowMs;
      this.#taken = 0;
    }
    const isFirst = (entries.at(-1)?.endMs ?? Number.NEGATIVE_INFINITY) < this.#secondStartMs;
    if (this.#taken >= (isFirst ? 2 : 1) * MAX_PER_SECOND) return false;
    this.#taken++;
    return true;
  }

  #shorten(entries: Entry[]): void {
    dropCommonest(entries);
    this.#size--;
    if (entries.length > 0) return;
    for (const [name, list] of this.#byName) if (list === entries) this.#byName.delete(name);
  }
}

export const failedCalls = new FailedCalls();

let keeper: { readonly keepsErrors: boolean } | undefined;
callFailed.add((call) => keeper && failedCalls.add(call, keeper.keepsErrors));

/** Until the returned function is called, or this one again. */
export function keepFailedCalls(keepsErrors: boolean): () => void {
  const own = { keepsErrors };
  keeper = own;
  return () => {
    if (keeper === own) keeper = undefined;
  };
}
