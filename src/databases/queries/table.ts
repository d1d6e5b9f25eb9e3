import { ownText } from '../../core/data/own-text';
import { countDropped } from '../../core/faults';
import { ExponentialBuckets } from '../../metrics/exponential';
import { keptForMasking } from '../../work/kept-text';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import type { WorkKind } from '../../work/work';

const MAX_STATEMENTS = 1000;
/** How many stay for each of the two reasons when the table is full. */
const KEPT = 250;
const MAX_SENDERS = 50;

export interface Sender {
  readonly kind: WorkKind;
  readonly name: string;
  count: number;
}

/** The calls of one statement. Times are milliseconds. */
export class Tally {
  readonly system: string;
  readonly statement: string;
  readonly blocks: boolean;
  /** The most that it may have taken before, if it has been in the table and was dropped. */
  readonly headStart: number;
  /** It came after the first drop, so it may have had calls that are forgotten. */
  isPartial = false;
  readonly times = new ExponentialBuckets();
  readonly senders: Sender[] = [];
  count = 0;
  errors = 0;
  totalTime = 0;

  constructor(system: string, statement: string, blocks: boolean, headStart: number) {
    this.system = system;
    this.statement = statement;
    this.blocks = blocks;
    this.headStart = headStart;
  }

  add(durationMs: number, failed: boolean): void {
    this.count++;
    if (failed) this.errors++;
    this.totalTime += durationMs;
    this.times.record(durationMs);
  }

  /** When there are too many, a new sender takes the place of the rarest. */
  addSender(kind: WorkKind, name: string, count: number): void {
    const { senders } = this;
    let rarest = 0;
    for (let at = 0; at < senders.length; at++) {
      const sender = senders[at] as Sender;
      if (sender.name === name && sender.kind === kind) {
        sender.count += count;
        return;
      }
      if (sender.count < (senders[rarest] as Sender).count) rarest = at;
    }
    const kept = keptForMasking(name, MAX_NAME_LENGTH);
    if (kept.length < name.length) this.addSender(kind, kept, count);
    else senders[senders.length < MAX_SENDERS ? senders.length : rarest] = { kind, name: kept, count };
  }
}

/** A command that waits on purpose is not heavy, however long it takes. */
const weightOf = ({ blocks, totalTime }: Tally): number => (blocks ? 0 : totalTime);
const promiseOf = (tally: Tally): number => tally.headStart + weightOf(tally);

/**
 * The statements that take the most time. When it is full, those with the most time stay, so no flood of one-off
 * statements pushes them out. So do those with the most time plus head start, as in the Space-Saving algorithm: a
 * newcomer starts level with the heaviest that was dropped, and so can build up its time beside old, heavy ones.
 */
export class StatementTable {
  /** How often a statement has been dropped to make room. */
  dropped = 0;
  readonly #bySystem = new Map<string, Map<string, Tally>>();
  #size = 0;
  #headStart = 0;

  tallyOf(system: string, statement: string, blocks: boolean): Tally {
    return this.#bySystem.get(system)?.get(statement) ?? this.#admit(system, statement, blocks);
  }

  all(): Tally[] {
    return [...this.#bySystem.values()].flatMap((tallies) => [...tallies.values()]);
  }

  #admit(system: string, statement: string, blocks: boolean): Tally {
    if (this.#size >= MAX_STATEMENTS) this.#makeRoom();
    const tally = new Tally(system, ownText(statement), blocks, this.#headStart);
    tally.isPartial = this.dropped > 0;
    this.#insert(tally);
    return tally;
  }

  #insert(tally: Tally): void {
    const tallies = this.#bySystem.get(tally.system) ?? new Map<string, Tally>();
    this.#bySystem.set(tally.system, tallies.set(tally.statement, tally));
    this.#size++;
  }

  #makeRoom(): void {
    const byWeight = this.all().sort((a, b) => weightOf(b) - weightOf(a));
    const others = byWeight.slice(KEPT).sort((a, b) => promiseOf(b) - promiseOf(a));
    this.#headStart = Math.max(this.#headStart, promiseOf(others[KEPT] as Tally));
    this.dropped += others.length - KEPT;
    countDropped('statements', others.length - KEPT);
    this.#bySystem.clear();
    this.#size = 0;
    for (const tally of [...byWeight.slice(0, KEPT), ...others.slice(0, KEPT)]) this.#insert(tally);
  }
}
