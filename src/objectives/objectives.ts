import { boundOf, type Targets } from '../config/objective-targets';
import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { countOf, type ValuePoint } from '../metrics/family';
import { keptLabels, type Labels, labelKey, MAX_LABEL_LENGTH, OVERFLOW_LABELS } from '../metrics/labels';
import { boundText, metricName } from '../metrics/names';
import { observe } from '../metrics/registry';
import { seriesLimit } from '../metrics/series-cap';
import { seriesOfTimer } from '../metrics/timer';

interface Source {
  timer: string;
  /** The timer's series with at least these labels count. */
  labels: Labels;
  /** It comes from the options, and keeps its place ahead of the functions'. */
  configured?: boolean;
}

interface Entry {
  targets: Targets;
  sources: Map<string, Source>;
}

const objectives = new Map<string, Entry>();
/** The series of `info`, and of each of the other gauges. */
const used = { sources: 0, indicators: 0 };
let overflowed = false;

function noteOverflow(): void {
  overflowed = true;
  countDropped('objective_sources');
  warnOnce('overflow objectives', 'objectives have reached maxSeries; further functions count towards none');
}

const indicatorsOf = ({ success, latency }: Targets): number =>
  Number(success !== undefined) + Number(latency.share !== undefined);
const isOverLimit = (): boolean => Math.max(used.sources, used.indicators) > seriesLimit();

function removeSource(name: string, key: string): void {
  const objective = objectives.get(name);
  if (!objective?.sources.delete(key)) return;
  used.sources--;
  if (objective.sources.size > 0) return;
  objectives.delete(name);
  used.indicators -= indicatorsOf(objective.targets);
}

/** The objectives, less the latest sources where they pass `maxSeries`, which `start()` may have lowered. */
function withinLimit(): [name: string, objective: Entry][] {
  const all = (isOverLimit() ? [...objectives] : [])
    .flatMap(([name, { sources }]) =>
      Array.from(sources, ([key, { configured = false }]) => ({ name, key, configured })),
    )
    .sort((a, b) => Number(b.configured) - Number(a.configured));
  for (const { name, key } of all.reverse()) {
    if (!isOverLimit()) break;
    removeSource(name, key);
    noteOverflow();
  }
  return [...objectives];
}

/** Throws when the name already stands for other targets. Returns the function that removes the source. */
export function addObjective(givenName: string, { success, latency }: Targets, source: Source): () => void {
  const name = ownText(givenName, MAX_LABEL_LENGTH);
  const targets = { success, latency };
  const objective = objectives.get(name) ?? { targets, sources: new Map<string, Source>() };
  const terms = (one: Targets): string => [one.success, one.latency.under, one.latency.share].join();
  if (terms(objective.targets) !== terms(targets)) {
    throw new TypeError(
      `otel-actuator: the objective "${name}" already has other targets; repeat them, or choose another name`,
    );
  }
  // Cut as a timer cuts them, or the two would not match.
  const labels = keptLabels(source.labels);
  const timer = ownText(source.timer, MAX_LABEL_LENGTH);
  // Names that scrape alike are one timer, whose calls must count once.
  const key = scrapedName(timer) + labelKey(labels);
  const remove = (): void => removeSource(name, key);
  if (objective.sources.has(key)) return remove;
  if (!objectives.has(name)) used.indicators += indicatorsOf(targets);
  used.sources++;
  objectives.set(name, objective);
  objective.sources.set(key, { ...source, timer, labels });
  if (isOverLimit() && !source.configured) {
    remove();
    noteOverflow();
  }
  return remove;
}

const scrapedName = (timer: string): string => metricName({ name: timer, unit: 's', type: 'histogram' });

type Series = ReturnType<typeof seriesOfTimer>;

/** Finds a source's series. Each timer is gone through once, however many sources it has. */
function createFinder(): (source: Source) => Series {
  const indexes = new Map<string, Map<string, Series>>();
  return ({ timer, labels }) => {
    const names = Object.keys(labels);
    const keyOf = (of: Labels): string => JSON.stringify(names.map((name) => of[name]));
    let index = indexes.get(`${names} ${timer}`);
    if (!index) {
      index = new Map();
      indexes.set(`${names} ${timer}`, index);
      for (const series of seriesOfTimer(timer)) {
        const key = keyOf(series.labels);
        if (!index.get(key)?.push(series)) index.set(key, [series]);
      }
    }
    return index.get(keyOf(labels)) ?? [];
  };
}

interface Standing {
  labels: Labels;
  target: number;
  /** NaN before the first call. */
  achieved: number;
}

function standings(): Standing[] {
  const seriesOf = createFinder();
  return withinLimit().flatMap(([objective, { targets, sources }]) => {
    const bound = boundOf(targets) ?? 0;
    const calls = { all: 0, success: 0, latency: 0 };
    for (const source of sources.values()) {
      for (const series of seriesOf(source)) {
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
  () => [
    ...withinLimit().flatMap(([objective, { targets, sources }]) => {
      const bound = boundOf(targets);
      return Array.from(sources.values(), ({ timer, labels }) => ({
        labels: {
          objective,
          metric: scrapedName(timer),
          ...labels,
          ...(bound !== undefined && { bound: boundText(bound) }),
        },
        value: 1,
      }));
    }),
    ...(overflowed ? [{ labels: OVERFLOW_LABELS, value: 1 }] : []),
  ],
);
