import {
  countOf,
  type Exemplar,
  type HistogramFamily,
  type Labels,
  labelKey,
  type ValuePoint,
} from '../metrics/family';
import { boundText } from '../metrics/names';

export interface Sample {
  readonly suffix: '' | '_bucket' | '_count' | '_sum';
  readonly labels: Labels;
  readonly le?: string;
  readonly value: number;
  readonly exemplar?: Exemplar | undefined;
}

/** Without bounds, a timer of ours is a summary. A registry's histogram, which spells its bounds, still has `+Inf`. */
export function hasBuckets({ points }: HistogramFamily): boolean {
  return points.some(({ bounds, spellings }) => bounds.length > 0 || spellings !== undefined);
}

/** A histogram or summary as the series that Prometheus makes of it, with those of one label set together. */
export function* samplesOf(family: HistogramFamily, quantiles: readonly ValuePoint[] = []): Generator<Sample> {
  const bySeries = new Map<string, Sample[]>();
  for (const { labels, value } of quantiles) {
    const key = labelKey({ ...labels, quantile: '' });
    const sample = { suffix: '', labels, value } as const;
    if (!bySeries.get(key)?.push(sample)) bySeries.set(key, [sample]);
  }
  const bucketed = hasBuckets(family);
  for (const point of family.points) {
    const { labels, bounds, spellings, counts, exemplars } = point;
    if (bySeries.size > 0) {
      const key = labelKey(labels);
      yield* bySeries.get(key) ?? [];
      bySeries.delete(key);
    }
    for (let bucket = 0, value = 0; bucketed && bucket <= bounds.length; bucket++) {
      const bound = bounds[bucket];
      const le = bound === undefined ? '+Inf' : (spellings?.[bucket] ?? boundText(bound));
      value += counts[bucket] as number;
      yield { suffix: '_bucket', labels, le, value, exemplar: exemplars?.[bucket] };
    }
    yield { suffix: '_count', labels, value: countOf(point) };
    yield { suffix: '_sum', labels, value: point.sum };
  }
  // In a cluster the quantiles have a `worker` label, which the totals lack.
  for (const samples of bySeries.values()) yield* samples;
}
