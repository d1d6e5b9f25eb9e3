import { BLOCKING_OPERATIONS } from '../databases/statements/blocking';
import type { Sample } from './scrape-reader';

export interface TimerModel {
  /** The scraped name, ending in `_seconds`. */
  name: string;
  title: string;
  /** The labels that tell its functions, routes, jobs or hosts apart. */
  by: readonly string[];
  bucketed: boolean;
  /** Matchers for the series whose duration says something. */
  timed?: readonly string[];
}

export interface ObjectiveModel {
  objective: string;
  indicator: string;
  target: number;
  sources: { metric: string; labels: Sample['labels']; bound: string | undefined }[];
}

/** What a scrape tells of a service, and how to select its series. */
export interface ServiceModel {
  timers: TimerModel[];
  objectives: ObjectiveModel[];
  buildInfo: string | undefined;
  has(name: string): boolean;
  /** Whether Prometheus holds this timer as a native histogram, with no `_bucket` or `_count` series. */
  isNative(timer: string): boolean;
  /** A PromQL selector. `matchers` are written out already. */
  select(name: string, ...matchers: string[]): string;
}

/** JSON's escapes are a subset of PromQL's, so a label value stays text. */
export const equals = (label: string, value: string): string => `${label}=${JSON.stringify(value)}`;

/**
 * Selects a bucket however its bound is spelt: `1.0` in our scrape, `1` from Prometheus's OTLP receiver, and `1e-05`
 * for `0.00001` once Prometheus 3 has scraped it.
 */
export function bucketAt(bound: string): string {
  const seconds = Number(bound);
  const spellings = new Set([bound]);
  if (Number.isInteger(seconds)) spellings.add(String(seconds)).add(seconds.toFixed(1));
  else if (seconds < 1e-4) spellings.add(seconds.toExponential().replace(/e-(\d)$/, 'e-0$1'));
  if (spellings.size === 1) return equals('le', bound);
  return `le=~${JSON.stringify([...spellings].join('|').replace(/[.+]/g, '\\$&'))}`;
}

const OUR_TIMERS = new Map([
  ['http_server_request_duration_seconds', { title: 'Routes', by: ['http_request_method', 'http_route'] }],
  ['http_client_request_duration_seconds', { title: 'Outgoing calls', by: ['server_address', 'server_port'] }],
  ['job_duration_seconds', { title: 'Jobs', by: ['job_name'] }],
  [
    'db_client_operation_duration_seconds',
    {
      title: 'Databases',
      by: ['db_system_name', 'server_address', 'db_operation_name'],
      timed: [`db_operation_name!~"${BLOCKING_OPERATIONS.join('|')}"`],
    },
  ],
]);
const SOURCE_LABELS = ['class_name', 'method_name', 'http_route', 'http_request_method'];

function objectivesOf(samples: readonly Sample[]): ObjectiveModel[] {
  const named = (name: string): Sample[] => samples.filter((sample) => sample.name === name);
  return named('actuator_objective_target_ratio').map(({ labels: { objective = '', indicator = '' }, value }) => ({
    objective,
    indicator,
    target: value,
    sources: named('actuator_objective_info')
      .filter(({ labels }) => labels.objective === objective && /^\w+$/.test(labels.metric ?? ''))
      .map(({ labels }) => ({
        metric: labels.metric as string,
        bound: labels.bound,
        labels: Object.fromEntries(Object.entries(labels).filter(([name]) => SOURCE_LABELS.includes(name))),
      })),
  }));
}

/** `native` overrules what the scrape says of the service's setting. */
export function modelOf(samples: readonly Sample[], job: string | undefined, native?: boolean): ServiceModel {
  const names = new Set(samples.map(({ name }) => name));
  const timed = samples.filter(
    ({ name, labels }) => name.endsWith('_seconds_count') && (labels.class_name || OUR_TIMERS.has(name.slice(0, -6))),
  );
  const timers = [...new Set(timed.map(({ name }) => name.slice(0, -6)))].sort().map((name) => ({
    name,
    bucketed: names.has(`${name}_bucket`),
    ...(OUR_TIMERS.get(name) ?? { title: name.replace(/_seconds$/, ''), by: ['class_name', 'method_name'] }),
  }));
  return {
    timers,
    objectives: objectivesOf(samples).filter(({ sources }) => sources.length > 0),
    buildInfo: [...names].find((name) => name.endsWith('_build_info')),
    has: (name) => names.has(name),
    // A timer without buckets is a summary either way.
    isNative: (timer) =>
      (native ?? names.has('actuator_native_histograms')) &&
      (names.has(`${timer}_bucket`) || !names.has(`${timer}_count`)),
    select(name, ...matchers) {
      const all = job === undefined ? matchers : [equals('job', job), ...matchers];
      return all.length > 0 ? `${name}{${all.join(', ')}}` : name;
    },
  };
}
