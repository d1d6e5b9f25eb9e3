import type { ExponentialHistogram } from '@opentelemetry/sdk-metrics';
import { type Exponential, sumOfExponentials } from '../../metrics/exponential';
import type { HistogramSeries } from '../../metrics/instrument-series';
import { negatedBuckets } from '../../metrics/merge';

type Buckets = Pick<ExponentialHistogram, 'scale' | 'zeroCount' | 'positive' | 'negative'>;

/** Values below 1 and above it never share a bucket. */
const FEWEST_BUCKETS = 2;

/** The buckets of one reader's exponential histograms. For deltas, it remembers what the reader last saw. */
export class ExponentialPoints {
  readonly #maxSize: number;
  readonly #ofSeries = new WeakMap<HistogramSeries, Exponential>();
  #before = new Map<string, Exponential>();
  #seen = new Map<string, Exponential>();

  constructor(maxSize: number) {
    this.#maxSize = Math.max(maxSize, FEWEST_BUCKETS);
  }

  beginCollection(): void {
    [this.#before, this.#seen] = [this.#seen, new Map()];
  }

  whole(buckets: Exponential): Buckets {
    let fitted = sumOfExponentials(buckets);
    while (fitted.counts.length > this.#maxSize) {
      fitted = sumOfExponentials(fitted, { scale: fitted.scale - 1, zeroCount: 0, offset: 0, counts: [] });
    }
    const { scale, zeroCount, offset, counts } = fitted;
    return { scale, zeroCount, positive: { offset, bucketCounts: counts }, negative: { offset: 0, bucketCounts: [] } };
  }

  /** For a series of the app, which is only collected when it has changed. */
  changeOf(series: HistogramSeries): Buckets {
    const change = this.#since(this.#ofSeries.get(series), series.exponential);
    this.#ofSeries.set(series, sumOfExponentials(series.exponential));
    return change;
  }

  /** For a series of ours, which is in every collection for as long as it lives. */
  changeAt(key: string, buckets: Exponential, wasReset: boolean): Buckets {
    this.#seen.set(key, sumOfExponentials(buckets));
    return this.#since(wasReset ? undefined : this.#before.get(key), buckets);
  }

  #since(before: Exponential | undefined, now: Exponential): Buckets {
    const change = before ? sumOfExponentials(now, negatedBuckets(before)) : undefined;
    return this.whole(change && change.zeroCount >= 0 && change.counts.every((count) => count >= 0) ? change : now);
  }
}
