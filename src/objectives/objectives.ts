import { countOf, type Labels, labelKey, type ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';
import { seriesOfTimer } from '../metrics/timer';
import { metricName } from '../prometheus/names';
import { boundText } from '../prometheus/syntax';
import { boundOf, type Targets } from './targets';

interface Source {
  timer: string;
  /** The timer's series with at least these labels count. */
  labels: Labels;
}

const objectives = new Map<string, { targets: Targets; sources: Map<string, Source> }>();

/** Throws when the name already stands for other targets. Returns the function that removes the source. */
export function addObjective(name: string, targets: Targets, source: Source): () => void {
  const objective = objectives.get(name) ?? { targets, sources: new Map<string, Source>() };
  const terms = ({ success, latency }: Targets): string => [success, latency.under, latency.share].join();
  if (terms(objective.targets) !== terms(targets)) {
    throw new TypeError(
      `otel-actuator: the objective "${name}" already has other targets; repeat them, or choose another name`,
    );
  }
  const key = source.timer + labelKey(source.labels);
  objectives.set(name, objective);
  objective.sources.set(key, source);
  return () => {
    objective.sources.delete(key);
    if (objective.sources.size === 0) objectives.delete(name);
  };
}

interface Standing {
  labels: Labels;
  target: number;
  /** NaN before the first call. */
  achieved: number;
}

function standings(): Standing[] {
  return [...objectives].flatMap(([objective, { targets, sources }]) => {
    const bound = boundOf(targets) ?? 0;
    const calls = { all: 0, success: 0, latency: 0 };
    for (const { timer, labels } of sources.values()) {
      for (const series of seriesOfTimer(timer)) {
        if (Object.keys(labels).some((name) => series.labels[name] !== labels[name])) continue;
        calls.all += countOf(series);
        if (series.labels.status !== 'error') calls.success += countOf(series);
        calls.latency += series.bounds.reduce(
          (sum, upper, bucket) => (upper <= bound ? sum + (series.counts[bucket] as number) : sum),
          0,
        );
      }
    }
    const wanted = [
      ['success', targets.success],
      ['latency', targets.latency.share],
    ] as const;
    return wanted.flatMap(([indicator, target]) =>
      target === undefined
        ? []
        : [{ labels: { objective, indicator }, target, achieved: calls[indicator] / calls.all }],
    );
  });
}

const pointsOf = (value: (standing: Standing) => number) => (): ValuePoint[] =>
  standings()
    .map((standing) => ({ labels: standing.labels, value: value(standing) }))
    .filter((point) => !Number.isNaN(point.value));

const ratio = { type: 'gauge', unit: '1' } as const;
observe(
  { ...ratio, name: 'actuator.objective.target', merge: 'max', help: 'The share of calls that must be good.' },
  pointsOf(({ target }) => target),
);
observe(
  { ...ratio, name: 'actuator.objective.achieved', help: 'The share of good calls since the process started.' },
  pointsOf(({ achieved }) => achieved),
);
observe(
  {
    ...ratio,
    name: 'actuator.objective.budget_left',
    help: 'The share of the error budget that is unspent; below 0 the objective is missed.',
  },
  pointsOf(({ target, achieved }) => 1 - (1 - achieved) / (1 - target)),
);
observe(
  {
    name: 'actuator.objective.info',
    type: 'gauge',
    merge: 'max',
    help: 'Always 1; the labels say which series an objective covers.',
  },
  () =>
    [...objectives].flatMap(([objective, { targets, sources }]) => {
      const bound = boundOf(targets);
      return Array.from(sources.values(), ({ timer, labels }) => ({
        labels: {
          objective,
          metric: metricName({ name: timer, unit: 's', type: 'histogram' }),
          ...labels,
          ...(bound !== undefined && { bound: boundText(bound) }),
        },
        value: 1,
      }));
    }),
);
