import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import type { Manner, Symptom } from './detector';
import { type Diagnosis, type Finding, type Kind, MAX_IDS } from './finding';
import { findingId } from './finding-id';

const MAX_PER_KIND = 10;
const CLOSES_AFTER_MS = 30_000;
const [MAX_TEXT_LENGTH, MAX_STACK_LENGTH] = [1000, 8000];

/** `ms` is monotonic; `date` is milliseconds since the epoch. */
export interface Moment {
  readonly ms: number;
  readonly date: number;
}

interface Case {
  readonly firstMs: number;
  readonly since: number;
  isOpen: boolean;
  seen: Moment;
  diagnosis: Diagnosis;
  /** What was last said with the severity `critical`, and when. */
  critical?: { diagnosis: Diagnosis; atMs: number };
}

export interface Changes {
  readonly opened: Finding[];
  readonly closed: Finding[];
}

function bounded(symptom: Symptom): Diagnosis {
  const { severity, title, where, whereKind, cause, advice, exchanges, runs, stalls, stack } = symptom;
  return {
    severity,
    title: ownText(title, MAX_TEXT_LENGTH),
    ...(where && { where: ownText(where, MAX_TEXT_LENGTH), whereKind }),
    ...(cause && { cause: ownText(cause, MAX_TEXT_LENGTH) }),
    advice: ownText(advice, MAX_TEXT_LENGTH),
    ...(exchanges?.length && { exchanges: exchanges.slice(0, MAX_IDS) }),
    ...(runs?.length && { runs: runs.slice(0, MAX_IDS) }),
    ...(stalls?.length && { stalls: stalls.slice(0, MAX_IDS) }),
    ...(stack && { stack: ownText(stack, MAX_STACK_LENGTH) }),
  };
}

const keyOf = ({ key, where }: Symptom): string => key ?? where ?? '';

/** Turns the symptoms of one kind, round by round, into findings that neither open nor close on a flicker. */
export class Tracker {
  readonly #kind: Kind;
  readonly #opensAfterMs: number;
  readonly #closesAfterMs: number;
  readonly #cases = new Map<string, Case>();
  #leftOut = 0;

  constructor(kind: Kind, { opensAfterMs = 0, closesAfterMs = CLOSES_AFTER_MS }: Manner) {
    this.#kind = kind;
    this.#opensAfterMs = opensAfterMs;
    this.#closesAfterMs = closesAfterMs;
  }

  readonly isOpen = (key: string): boolean => this.#cases.get(key)?.isOpen === true;

  open(): Finding[] {
    return [...this.#cases].filter(([, { isOpen }]) => isOpen).map(([key, one]) => this.#findingOf(key, one));
  }

  /** Where there is no room for all, the earlier symptoms of the list are taken. */
  advance(symptoms: readonly Symptom[], now: Moment): Changes {
    const changes: Changes = { opened: [], closed: [] };
    const present = new Map<string, Symptom>();
    for (const symptom of symptoms) if (!present.has(keyOf(symptom))) present.set(keyOf(symptom), symptom);
    const replaced = new Set(symptoms.map(({ replaces }) => replaces));
    for (const [key, one] of this.#cases) {
      const lingers = one.isOpen && now.ms - one.seen.ms < this.#closesAfterMs && !replaced.has(key);
      if (present.has(key) || lingers) continue;
      this.#cases.delete(key);
      if (one.isOpen) changes.closed.push(this.#closedOf(key, one));
    }
    let leftOut = 0;
    for (const [key, symptom] of present) {
      const one = this.#note(key, symptom, now);
      if (!one) leftOut++;
      else if (!one.isOpen && now.ms - one.firstMs >= this.#opensAfterMs) {
        one.isOpen = true;
        changes.opened.push(this.#findingOf(key, one));
      }
    }
    // Those that were left out in the last round too are counted already.
    if (leftOut > this.#leftOut) countDropped('findings', leftOut - this.#leftOut);
    this.#leftOut = leftOut;
    return changes;
  }

  #note(key: string, symptom: Symptom, now: Moment): Case | undefined {
    let one = this.#cases.get(key);
    if (!one && this.#cases.size >= MAX_PER_KIND) return undefined;
    const diagnosis = bounded(symptom);
    if (one) Object.assign(one, { seen: now, diagnosis });
    else {
      const since = Math.round(now.date - (symptom.lastedMs ?? 0));
      one = { firstMs: now.ms, since, isOpen: false, seen: now, diagnosis };
      this.#cases.set(ownText(key), one);
    }
    if (diagnosis.severity === 'critical') one.critical = { diagnosis, atMs: now.ms };
    return one;
  }

  /** A severity falls as slowly as a finding closes. */
  #findingOf(key: string, { since, seen, diagnosis, critical }: Case): Finding {
    return {
      id: findingId(this.#kind, key, since),
      kind: this.#kind,
      since: new Date(since).toISOString(),
      ...diagnosis,
      ...(critical && seen.ms - critical.atMs < this.#closesAfterMs && { severity: 'critical' }),
    };
  }

  /** One that is over is told as it was at its worst. */
  #closedOf(key: string, one: Case): Finding {
    const worst = { ...one, diagnosis: one.critical?.diagnosis ?? one.diagnosis };
    return { ...this.#findingOf(key, worst), until: new Date(Math.max(one.since, one.seen.date)).toISOString() };
  }
}
