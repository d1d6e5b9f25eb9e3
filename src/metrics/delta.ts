import { type Exponential, sumOfExponentials } from './exponential';

/** What a series has added up to: a counter's value as `sum`, or a histogram's sum and buckets. */
export interface Totals {
  readonly sum: number;
  readonly counts: readonly number[];
  readonly exponential?: Exponential | undefined;
}

const minus = (counts: ArrayLike<number>): number[] => Array.from(counts, (count) => 0 - count);

/** Totals that, when added, take these away. */
export function negated({ sum, counts, exponential: all }: Totals): Totals {
  const exponential = all && {
    scale: all.scale,
    zeroCount: -all.zeroCount,
    offset: all.offset,
    counts: minus(all.counts),
  };
  return { sum: -sum, counts: minus(counts), exponential };
}

/**
 * What is new since `before`. Totals that have fallen were reset, so all is new and `now` itself is returned, unless
 * they `mayFall`, as an up-down counter's do.
 */
export function gainSince(before: Totals | undefined, now: Totals, { mayFall = false } = {}): Totals {
  if (!before) return now;
  const taken = negated(before);
  const sum = now.sum + taken.sum;
  const counts = now.counts.map((count, bucket) => count + (taken.counts[bucket] ?? 0));
  // The second sum drops the buckets at either end that have gained nothing.
  const exponential =
    now.exponential && taken.exponential
      ? sumOfExponentials(sumOfExponentials(now.exponential, taken.exponential))
      : now.exponential;
  const changes = [sum, ...counts, exponential?.zeroCount ?? 0, ...Array.from(exponential?.counts ?? [])];
  return !mayFall && changes.some((change) => change < 0) ? now : { sum, counts, exponential };
}
