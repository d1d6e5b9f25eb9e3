import { timeOrigin } from '../core/time/process-time';
import { dateNow } from '../core/time/real-time';
import { sumOfExponentials } from '../metrics/exponential';
import type { Family } from '../metrics/family';
import type { Checkpoint } from './checkpoints';
import type { History } from './history';
import type { Period, Share, Slot } from './history-data';
import { talliesOf } from './tallies';

/** Of a member's periods, the one that begins nearest to `since`. The first is the one from its start. */
export function nearest<Item>(items: readonly Item[], startOf: (item: Item) => number, since: number): Item {
  const distance = (item: Item): number => Math.abs(startOf(item) - since);
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
}

function periodOf(history: History, families: readonly Family[], checkpoint: Checkpoint | undefined): Period {
  const tallies = talliesOf(families, checkpoint && history.checkpoints.heldAt(checkpoint));
  return { from: checkpoint?.time ?? timeOrigin, whole: !checkpoint, tallies };
}

/** With no live or typed arrays, so that it can be sent or kept. */
const plainPeriod = (period: Period): Period => ({
  ...period,
  tallies: period.tallies.map((tally) =>
    tally.calls > 0 ? { ...tally, buckets: [sumOfExponentials(...tally.buckets)] } : tally,
  ),
});

const plainSlot = (slot: Slot): Slot => ({
  ...slot,
  latency: slot.latency && { ...slot.latency, counts: Array.from(slot.latency.counts) },
});

/** This process's part of the page, with its calls from as near to `since` as it can tell. `families` must be live. */
export function ownShare(history: History, families: () => readonly Family[], since: number | undefined): Share {
  const slots = history.slots(dateNow());
  if (since === undefined) return { began: timeOrigin, slots };
  const checkpoint = nearest([undefined, ...history.checkpoints.all()], (one) => one?.time ?? timeOrigin, since);
  return { began: timeOrigin, slots, period: periodOf(history, families(), checkpoint) };
}

export const plainShare = ({ began, slots, period }: Share): Share => ({
  began,
  slots: slots.map(plainSlot),
  period: period && plainPeriod(period),
});

/** What a member that ends leaves to the others: its slots, and every period that they may yet ask for. */
export interface Legacy {
  began: number;
  slots: Slot[];
  periods: Period[];
}

export function legacyOf(history: History, families: readonly Family[]): Legacy {
  const periods = [undefined, ...history.checkpoints.all()].map((checkpoint) => {
    const period = periodOf(history, families, checkpoint);
    return plainPeriod({ ...period, tallies: period.tallies.filter(({ calls }) => calls > 0) });
  });
  return { began: timeOrigin, slots: history.slots(dateNow()).map(plainSlot), periods };
}
