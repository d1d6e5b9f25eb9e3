import { statSync } from 'node:fs';
import { exactText, type Packed, packed, unpacked } from '../../core/data/packed';
import { guard } from '../../core/faults';
import type { Member } from '../../core/sharing';
import type { Sliced } from '../../core/time/slices';
import { type Family, type HistogramFamily, isTimer } from '../family';
import { merging } from '../merge';
import { snapshotOf, totalsOf, withWorkerLabel } from './families';
import { readLedger } from './ledger';

const POINTS_PER_PIECE = 100;

/** What a living member has beside its timers. */
export interface Untimed {
  worker: string;
  pieces: Packed<Family>;
}

function* piecesOf(family: Family): Generator<Family> {
  for (let at = 0; at < family.points.length; at += POINTS_PER_PIECE) {
    yield { ...family, points: family.points.slice(at, at + POINTS_PER_PIECE) } as Family;
  }
}

/**
 * The group's metrics for a reader that asks often, and asks the living members for their timers itself. Unlike a
 * scrape it saves nothing, and copies no timer.
 */
export class Glance {
  readonly #member: Member;
  readonly #counted: readonly Family[];
  /** The files that the last look read, each with its inode and time. */
  #files = new Map<string, { stamp: string; value: unknown }>();

  /** `counted` takes away what this process has left in the group before a new `start()`. */
  constructor(member: Member, counted: readonly Family[]) {
    this.#member = member;
    this.#counted = counted;
  }

  /** This member's part, of the `families` that it has beside its timers. */
  *own(families: readonly Family[]): Sliced<Untimed> {
    const pieces: string[] = [];
    for (const family of [...families, ...this.#counted]) {
      for (const piece of piecesOf(family)) pieces.push(...(yield* packed(snapshotOf([piece]), exactText)));
    }
    return { worker: this.#member.worker, pieces };
  }

  /**
   * What a scrape has of the members that are not among the `living`. `retired` are those of them that have ended
   * since, and are in it after all.
   */
  absent(living: readonly string[]): { families: Family[]; retired: string[] } {
    const before = this.#files;
    this.#files = new Map();
    const read = <Value>(name: string): Value | undefined => {
      const { folder } = this.#member;
      const stats = statSync(folder.fileNamed(name), { throwIfNoEntry: false });
      const [stamp, known] = [`${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`, before.get(name)];
      const file = known?.stamp === stamp ? known : { stamp, value: folder.read(name) };
      this.#files.set(name, file);
      return file.value as Value | undefined;
    };
    const ledger = guard('cluster.read', () => readLedger(this.#member, living, { read }));
    return {
      families: [
        ...[...(ledger?.members.values() ?? [])].flatMap(({ families }) => totalsOf(families)),
        ...(ledger?.retired ?? []),
      ],
      retired: living.filter((id) => ledger?.retiredIds.includes(id)),
    };
  }

  /** `timers` are what is to be added to the living members' own. They are not merged. */
  *joined(
    living: readonly Untimed[],
    absent: readonly Family[],
  ): Sliced<{ untimed: Family[]; timers: HistogramFamily[] }> {
    const all: Family[] = [];
    for (const { worker, pieces } of living) {
      for (const piece of yield* unpacked(pieces)) {
        all.push(...withWorkerLabel([piece], worker));
        yield;
      }
    }
    all.push(...absent);
    return { untimed: yield* merging(all.filter((family) => !isTimer(family))), timers: all.filter(isTimer) };
  }
}
