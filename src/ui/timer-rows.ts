import { type Exponential, quantileOf, sumOfExponentials } from '../metrics/exponential';
import type { Tally } from './history-data';
import type { Spread, TimerRow, TimerTable } from './overview-data';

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

function rowOf({ sum, recentMax, buckets, ...row }: Tally): TimerRow {
  if (buckets.length === 0) return { ...row, total: sum };
  const all = sumOfExponentials(...buckets);
  return { ...row, total: sum, ...spreadOf(all, sum / row.calls, recentMax), bars: barsOf(all) };
}

export function timerRows(tallies: readonly Tally[]): Pick<TimerTable, 'rows' | 'leftOut'> {
  const ranked = tallies.toSorted(
    (one, other) =>
      Math.sign(other.errors) - Math.sign(one.errors) ||
      Number(one.blocks ?? 0) - Number(other.blocks ?? 0) ||
      other.sum - one.sum,
  );
  return { rows: ranked.slice(0, MAX_ROWS).map(rowOf), leftOut: Math.max(0, ranked.length - MAX_ROWS) };
}
