import { bucketAt, equals, type ObjectiveModel, type ServiceModel, type TimerModel } from './service-model';

const FAILED = 'status="error"';

export function callRate(
  { select }: ServiceModel,
  { name, by }: TimerModel,
  window: string,
  ...matchers: string[]
): string {
  return `sum by (${['job', ...by].join(', ')}) (rate(${select(`${name}_count`, ...matchers)}[${window}]))`;
}

/** 0, not absent, for a route that has never failed and so has no error series. */
export function errorShare(model: ServiceModel, timer: TimerModel, window: string): string {
  const all = callRate(model, timer, window);
  return `(${callRate(model, timer, window, FAILED)} or 0 * ${all}) / ${all}`;
}

/** The share of an objective's calls that failed or were slow. */
export function badShare({ select }: ServiceModel, { indicator, sources }: ObjectiveModel, window: string): string {
  const rateOf = (suffix: string, extra: (bound: string) => string[]): string => {
    const rates = sources.map(({ metric, labels, bound = '' }, index) => {
      const matchers = [...Object.entries(labels).map(([name, value]) => equals(name, value)), ...extra(bound)];
      const rate = `rate(${select(metric + suffix, ...matchers)}[${window}])`;
      // rate() drops the name, so `or` would take two metrics' series for one.
      return sources.length > 1 ? `label_replace(${rate}, "source", "${index}", "", "")` : rate;
    });
    return `sum by (job) (${rates.join(' or ')})`;
  };
  const all = rateOf('_count', () => []);
  if (indicator === 'latency') return `1 - ${rateOf('_bucket', (bound) => [bucketAt(bound)])} / ${all}`;
  return `(${rateOf('_count', () => [FAILED])} or 0 * ${all}) / ${all}`;
}
