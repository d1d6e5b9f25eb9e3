import type { Sliced } from '../core/time/slices';
import { type Exponential, quantileOf, sumOfExponentials } from '../metrics/exponential';
import type { Tally, Weight } from './history-data';
import type { Spread, TimerRow } from './overview-data';
import { addTally, addWeight } from './tallies';

const MAX_ROWS = 500;
const MAX_BARS = 40;

/** `exactMax` stands in for the last bucket's middle if it is as near to that as the bucket's own values are. */
export function spreadOf(buckets: Exponential, mean: number, exactMax = 0): Spread | undefined {
  const [least, top] = [quantileOf(buckets, 0), quantileOf(buckets, 1)];
  if (least === undefined || top === undefined) return undefined;
  // Within one bucket the mean tells more than the middle, and of a single value it tells all.
  const typical = least === top ? mean : top;
  const max = Math.abs(exactMax - top) <= 0.025 * top ? Math.max(exactMax, mean) : Math.max(typical, mean);
  const at = (share: number): number => Math.min(least === top ? mean : (quantileOf(buckets, share) as number), max);
  return { p50: at(0.5), p95: at(0.95), p99: at(0.99), max };
}

function barsOf({ scale, zeroCount, offset, counts }: Exponential): TimerRow['bars'] {
  if (counts.length === 0) return undefined;
  const perBar = Math.ceil(counts.length / MAX_BARS);
  const bars = [zeroCount];
  for (let slot = 0; slot < counts.length; slot++) {
    const bar = Math.floor(slot / perBar);
    bars[bar] = (bars[bar] ?? 0) + (counts[slot] as number);
  }
  return { from: 2 ** (offset * 2 ** -scale), factor: 2 ** (perBar * 2 ** -scale), counts: bars };
}

function rowOf({ key: _, sum, recentMax, buckets, ...row }: Tally): TimerRow {
  if (buckets.length === 0) return { ...row, total: sum };
  const all = buckets.length === 1 ? (buckets[0] as Exponential) : sumOfExponentials(...buckets);
  return { ...row, total: sum, ...spreadOf(all, sum / row.calls, recentMax), bars: barsOf(all) };
}

/** Those that failed first, and then those that took the most time. */
const byWeight = (one: Weight, other: Weight): number =>
  Math.sign(other.errors) - Math.sign(one.errors) || other.sum - one.sum;

/** The keys of the rows to show, out of each member's, and how many others there are. */
export function* heaviest(members: readonly (readonly Weight[])[]): Sliced<{ rows: string[]; leftOut: number }> {
  const all = new Map<string, Weight>();
  for (const weights of members) for (const weight of weights) yield addWeight(all, weight);
  let kept: Weight[] = [];
  // Sorted a few hundred at a time, since a sort of all cannot be paused.
  for (const weight of all.values()) {
    if (kept.push(weight) < 2 * MAX_ROWS) continue;
    kept = kept.sort(byWeight).slice(0, MAX_ROWS);
    yield;
  }
  const rows = kept
    .sort(byWeight)
    .slice(0, MAX_ROWS)
    .map(({ key }) => key);
  return { rows, leftOut: all.size - rows.length };
}

/** Adds up the members' tallies, which it changes. */
export function* timerRows(tallies: readonly Tally[]): Sliced<TimerRow[]> {
  const all = new Map<string, Tally>();
  for (const tally of tallies) yield addTally(all, tally);
  const ranked = [...all.values()].sort(
    (one, other) => Number(one.blocks ?? 0) - Number(other.blocks ?? 0) || byWeight(one, other),
  );
  const rows: TimerRow[] = [];
  for (const tally of ranked) {
    rows.push(rowOf(tally));
    yield;
  }
  return rows;
}
