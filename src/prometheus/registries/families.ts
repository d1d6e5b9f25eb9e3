import type { Exemplar, Family, HistogramPoint, Labels, ValuePoint } from '../../metrics/family';
import { type GivenLabels, keptLabels, labelKey, MAX_ATTRIBUTE_LENGTH } from '../../metrics/labels';
import { cappedFamily } from '../../metrics/merge';

interface Sample {
  value: number;
  labels?: GivenLabels;
  /** One object for all samples of a histogram's series. */
  sharedLabels?: GivenLabels;
  metricName?: string;
  exemplar?: { labelSet?: GivenLabels; value?: number; timestamp?: number } | null;
}

/** What a metric of prom-client gives when it is asked. */
export interface Reading {
  name: string;
  help?: string;
  type: string;
  values?: readonly Sample[];
}

type Described = Pick<Family, 'name' | 'help' | 'origin'>;

const DROPPED = 'registry_series';

/** As the registry prints them: every value is text, `undefined` too. */
function labelsOf(given: GivenLabels, defaults: GivenLabels = {}): Labels {
  const entries = Object.entries({ ...defaults, ...given }).map(([name, value]) => [
    name,
    String(value ?? (Object.hasOwn(defaults, name) ? defaults[name] : value)),
  ]);
  return keptLabels(Object.fromEntries(entries), MAX_ATTRIBUTE_LENGTH);
}

function exemplarOf({ exemplar }: Sample): Exemplar | undefined {
  const { labelSet = {}, value, timestamp = 0 } = exemplar ?? {};
  if (typeof value !== 'number' || !(timestamp > 0 && Number.isFinite(timestamp))) return undefined;
  if (Object.keys(labelSet).length === 0) return undefined;
  return { traceId: '', spanId: '', labels: labelsOf(labelSet), value, time: Math.round(timestamp * 1000) };
}

/** The samples of each series: those that differ only in the label `part`. */
function seriesOf(
  samples: readonly Sample[],
  part: string,
  defaults: GivenLabels,
): { labels: Labels; own: Sample[] }[] {
  const series = new Map<unknown, { labels: Labels; own: Sample[] }>();
  for (const sample of samples) {
    if (series.get(sample.sharedLabels)?.own.push(sample)) continue;
    const { [part]: _, ...labels } = labelsOf({ ...sample.labels, ...sample.sharedLabels }, defaults);
    const key = sample.sharedLabels ?? labelKey(labels);
    if (!series.get(key)?.own.push(sample)) series.set(key, { labels, own: [sample] });
  }
  return [...series.values()];
}

const valueNamed = (samples: readonly Sample[], name: string): number =>
  Number(samples.findLast(({ metricName }) => metricName === name)?.value ?? 0);

function histogramOf(described: Described, samples: readonly Sample[], defaults: GivenLabels): Family {
  const points = seriesOf(samples, 'le', defaults).map(({ labels, own }): HistogramPoint => {
    const buckets = new Map<number, Sample>();
    let last: Sample | undefined;
    for (const sample of own) {
      const le = sample.labels?.le;
      if (le === '+Inf') last = sample;
      else if (le !== undefined) {
        const bound = Number(le);
        if (Number.isNaN(bound)) throw new Error(`the bucket bound ${String(le)} is not a number`);
        buckets.set(bound, sample);
      }
    }
    const all = [...buckets.values(), last ?? { value: valueNamed(own, `${described.name}_count`) }];
    return {
      labels,
      bounds: [...buckets.keys()],
      spellings: Array.from(buckets.values(), (sample) => String(sample.labels?.le).trim()),
      counts: all.map(({ value }, bucket) => value - (all[bucket - 1]?.value ?? 0)),
      sum: valueNamed(own, `${described.name}_sum`),
      exemplars: all.some(({ exemplar }) => exemplar) ? all.map(exemplarOf) : undefined,
    };
  });
  return cappedFamily({ ...described, type: 'histogram', points }, DROPPED);
}

function summaryOf(described: Described, samples: readonly Sample[], defaults: GivenLabels): Family[] {
  const series = seriesOf(samples, 'quantile', defaults);
  const points = series.map(({ labels, own }) => ({
    labels,
    bounds: [],
    counts: [valueNamed(own, `${described.name}_count`)],
    sum: valueNamed(own, `${described.name}_sum`),
  }));
  const totals = cappedFamily({ ...described, type: 'histogram', points }, DROPPED);
  // The overflow series has no quantiles, since they cannot be added up.
  const kept = new Set(totals.points.map(({ labels }) => labels));
  const quantiles = series.flatMap(({ labels, own }) =>
    own.flatMap(({ labels: { quantile } = {}, value }): ValuePoint[] =>
      quantile === undefined || !kept.has(labels)
        ? []
        : [{ labels: { ...labels, quantile: String(quantile) }, value: Number(value) }],
    ),
  );
  return [totals, { ...described, type: 'gauge', isQuantiles: true, points: quantiles }];
}

/** A copy of one metric, as its registry would print it. Throws for what a scrape cannot hold. */
export function familiesOf(
  { name, help, type, values = [] }: Reading,
  defaults: GivenLabels,
  openMetrics: boolean,
): Family[] {
  if (typeof name !== 'string' || !/^[a-zA-Z_:][\w:]*$/.test(name)) throw new Error(`"${name}" is not a metric's name`);
  const described: Described = { name, help: String(help ?? ''), origin: 'included' };
  if (type === 'histogram') return [histogramOf(described, values, defaults)];
  if (type === 'summary') return summaryOf(described, values, defaults);
  const isCounter = type === 'counter';
  const points = values.map((sample) => ({
    labels: labelsOf(sample.labels ?? {}, defaults),
    value: Number(sample.value),
    exemplar: isCounter ? exemplarOf(sample) : undefined,
  }));
  // An OpenMetrics registry gives every counter the suffix.
  const scraped = isCounter && openMetrics ? `${name.replace(/_total$/, '')}_total` : name;
  return [cappedFamily({ ...described, name: scraped, type: isCounter ? 'counter' : 'gauge', points }, DROPPED)];
}
