import { bucketAt, equals, type ObjectiveModel, type ServiceModel, type TimerModel } from './service-model';

const FAILED = 'status="error"';

const rateOf = ({ select }: ServiceModel, name: string, window: string, matchers: readonly string[] = []): string =>
  `rate(${select(name, ...matchers)}[${window}])`;

/** Calls per second, for each series of a timer. */
function countRate(model: ServiceModel, timer: string, window: string, matchers: readonly string[]): string {
  return model.isNative(timer)
    ? `histogram_count(${rateOf(model, timer, window, matchers)})`
    : rateOf(model, `${timer}_count`, window, matchers);
}

/** The same for the calls that took at most `bound` seconds. */
function quickRate(
  model: ServiceModel,
  timer: string,
  window: string,
  matchers: readonly string[],
  bound: string,
): string {
  if (!model.isNative(timer)) return rateOf(model, `${timer}_bucket`, window, [...matchers, bucketAt(bound)]);
  const share = `histogram_fraction(-Inf, ${Number(bound)}, ${rateOf(model, timer, window, matchers)})`;
  const all = countRate(model, timer, window, matchers);
  // The share of an idle series is NaN, which would spoil the sum.
  return `(${share} * (${all} > 0))`;
}

export function callRate(model: ServiceModel, { name, by }: TimerModel, window: string, ...matchers: string[]): string {
  return `sum by (${['job', ...by].join(', ')}) (${countRate(model, name, window, matchers)})`;
}

export function durationQuantile(
  model: ServiceModel,
  { name, by, timed }: Pick<TimerModel, 'name' | 'by' | 'timed'>,
  window: string,
  share: number,
): string {
  const [series, labels] = model.isNative(name) ? [name, by] : [`${name}_bucket`, ['le', ...by]];
  return `histogram_quantile(${share}, sum by (${labels.join(', ')}) (${rateOf(model, series, window, timed)}))`;
}

/** 0, not absent, for a route that has never failed and so has no error series. */
export function errorShare(model: ServiceModel, timer: TimerModel, window: string): string {
  const all = callRate(model, timer, window);
  return `(${callRate(model, timer, window, FAILED)} or 0 * ${all}) / ${all}`;
}

/** The share of an objective's calls that failed or were slow. */
export function badShare(model: ServiceModel, { indicator, sources }: ObjectiveModel, window: string): string {
  const sumOf = (rateFor: typeof quickRate, ...extra: string[]): string => {
    const rates = sources.map(({ metric, labels, bound = '' }, index) => {
      const matchers = [...Object.entries(labels).map(([name, value]) => equals(name, value)), ...extra];
      const rate = rateFor(model, metric, window, matchers, bound);
      // rate() drops the name, so `or` would take two metrics' series for one.
      return sources.length > 1 ? `label_replace(${rate}, "source", "${index}", "", "")` : rate;
    });
    return `sum by (job) (${rates.join(' or ')})`;
  };
  const all = sumOf(countRate);
  if (indicator === 'latency') return `1 - ${sumOf(quickRate)} / ${all}`;
  return `(${sumOf(countRate, FAILED)} or 0 * ${all}) / ${all}`;
}
