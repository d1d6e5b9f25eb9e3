import { countDropped } from '../../core/faults';
import { newItemId } from '../../stores/item-id';
import { shownText } from '../../work/kept-text';
import { type Evidence, evidenceOf } from '../../work/retention';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import type { Work, WorkKind } from '../../work/work';
import type { Diagnosis } from '../finding';

/** A route, one operation of a route, or a job. Masked. */
export interface Place {
  readonly kind: WorkKind;
  readonly name: string;
  readonly operation?: string | undefined;
}

/** The ids of what shows a finding. Asking for them keeps those exchanges and runs for longer. */
export type Cite = () => Pick<Diagnosis, 'exchanges' | 'runs'>;

export function placeOf({ kind, name, operation }: Place): Place {
  return {
    kind,
    name: shownText(name, MAX_NAME_LENGTH),
    operation: operation && shownText(operation, MAX_NAME_LENGTH),
  };
}

/** The same for all work of one place. */
export function keyOf({ kind, name, operation }: Place): string {
  return kind === 'request' && operation === undefined ? name : `${kind}\n${name}\n${operation ?? ''}`;
}

const MAX_ENTRIES = 2000;

/** What a source knows of each place or peer. Names come from apps and clients, so there is a bound. */
export class Ledger<Entry> extends Map<string, Entry> {
  /** Where there is no room, the entry that was added first gives way. */
  add(key: string, entry: Entry): Entry {
    if (this.size >= MAX_ENTRIES) {
      this.delete(this.keys().next().value as string);
      countDropped('finding_subjects');
    }
    this.set(key, entry);
    return entry;
  }
}

const MAX_EXAMPLES = 3;
/** So that a long incident does not push the examples of others out of retention. */
const RENEWED_AFTER_MS = 60_000;

/** A few units of work that show one thing. */
export class Examples {
  /** Newest first. */
  #kept: { kind: WorkKind; evidence: Evidence; atMs: number }[] = [];

  /** In a listener of `anyWork.ended`. */
  add(work: Work): void {
    const atMs = work.startMs + work.durationMs;
    if (atMs - (this.#kept[MAX_EXAMPLES - 1]?.atMs ?? Number.NEGATIVE_INFINITY) < RENEWED_AFTER_MS) return;
    const evidence = evidenceOf(work);
    if (evidence) this.#kept = [{ kind: work.kind, evidence, atMs }, ...this.#kept.slice(0, MAX_EXAMPLES - 1)];
  }

  readonly cite: Cite = () => {
    const idsOf = (wanted: WorkKind): string[] =>
      this.#kept
        .filter(({ kind }) => kind === wanted)
        .map(({ evidence: { item, pin } }) => {
          pin();
          item.id ??= newItemId();
          return item.id;
        });
    return { exchanges: idsOf('request'), runs: idsOf('job') };
  };
}
