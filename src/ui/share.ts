import { type Packed, packed } from '../core/data/packed';
import { timeOrigin } from '../core/time/process-time';
import { dateNow } from '../core/time/real-time';
import type { Sliced } from '../core/time/slices';
import { allTimers } from '../metrics/timer';
import { oldSpaceLimit } from '../runtime/memory-limits';
import type { Checkpoint } from './checkpoints';
import type { History } from './history';
import type { Period, Share, Tally, Weight } from './history-data';
import { talliesOf, weightsOf } from './tallies';
import { plainWork } from './traffic';

/** A period that begins at `since`, in milliseconds since the epoch. At 0 it is all the time. */
export interface Question {
  since: number;
  /** The keys of the rows to give. */
  rows: string[];
}

/** Of a member's periods, the one that begins nearest to `since`. The first is the one from its start. */
export function nearest<Item>(items: readonly Item[], startOf: (item: Item) => number, since: number): Item {
  const distance = (item: Item): number => Math.abs(startOf(item) - since);
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
}

/** What a member that ends leaves to the others: its slots, and every period that they may yet ask for. */
export interface Legacy extends Pick<Share, 'began' | 'heapLimit' | 'slots'> {
  periods: Period<Packed<Tally>>[];
}

/** This process's part of the page. */
export class OwnShare {
  readonly #history: History;

  constructor(history: History) {
    this.#history = history;
  }

  *weights(since: number): Sliced<Weight[]> {
    const checkpoint = this.#nearest(since);
    return yield* weightsOf(allTimers(), checkpoint && (yield* this.#history.checkpoints.heldAt(checkpoint)));
  }

  /** With its calls from as near to `since` as it can tell. */
  *share({ since, rows }: Question): Sliced<Share & { period: Period }> {
    const period = yield* this.#period(this.#nearest(since), new Set(rows));
    const slots = this.slots();
    yield;
    return { ...slots, sinceStart: since > 0 ? undefined : plainWork(this.#history.sinceStart()), period };
  }

  slots(): Omit<Legacy, 'periods'> {
    const slots = this.#history.slots(dateNow()).map(plainWork);
    return { began: timeOrigin, heapLimit: oldSpaceLimit(), slots };
  }

  *legacy(): Sliced<Legacy> {
    const periods: Legacy['periods'] = [];
    for (const checkpoint of [undefined, ...this.#history.checkpoints.all()]) {
      const period = yield* this.#period(checkpoint);
      periods.push({ ...period, tallies: yield* packed(period.tallies.filter(({ calls }) => calls > 0)) });
    }
    return { ...this.slots(), periods };
  }

  #nearest(since: number): Checkpoint | undefined {
    const all = since > 0 ? this.#history.checkpoints.all() : [];
    return nearest([undefined, ...all], (one) => one?.time ?? timeOrigin, since);
  }

  *#period(checkpoint: Checkpoint | undefined, wanted?: ReadonlySet<string>): Sliced<Period> {
    const held = checkpoint && (yield* this.#history.checkpoints.heldAt(checkpoint));
    const tallies = yield* talliesOf(allTimers(), held, wanted);
    return { from: checkpoint?.time ?? timeOrigin, whole: !checkpoint, tallies };
  }
}
