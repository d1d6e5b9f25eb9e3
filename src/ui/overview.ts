import { dateNow } from '../core/time/real-time';
import { inSlices, type Sliced } from '../core/time/slices';
import { recentChanges } from '../health/changes/announcements';
import type { Surface } from '../management/server/surface';
import type { Family, HistogramPoint, ValuePoint } from '../metrics/family';
import { metricName } from '../metrics/names';
import { containerLimit } from '../runtime/memory-limits';
import { chartPoints, ratesSince, workRates } from './chart-points';
import type { GroupHistory, Others } from './group-history';
import type { History } from './history';
import type { Period, Share, Work } from './history-data';
import { metricRows } from './metric-rows';
import type { ObjectiveRow, Overview, TimerTable } from './overview-data';
import { OwnShare, type Question } from './share';
import { scrapedLabels, talliesOf } from './tallies';
import { heaviest, timerRows } from './timer-rows';
import { type Sorting, workIn } from './traffic';

/** Workers whose checkpoints are nearer to each other than this cover one period. */
const SAME_TIME_MS = 10_000;

/** One row for each objective's indicator. Workers report apart, and the one that does worst is shown. */
function objectiveRows(families: readonly Family[]): ObjectiveRow[] {
  const pointsOf = (name: string): readonly ValuePoint[] =>
    families.flatMap((family) => (family.type === 'gauge' && family.name === name ? family.points : []));
  const achieved = pointsOf('actuator.objective.achieved');
  return pointsOf('actuator.objective.target').map(({ labels: { objective, indicator }, value: target }) => {
    const shares = achieved
      .filter(({ labels }) => labels.objective === objective && labels.indicator === indicator)
      .map(({ value }) => value);
    const row = { name: String(objective), indicator: String(indicator), target };
    return shares.length > 0 ? { ...row, achieved: Math.min(...shares) } : row;
  });
}

const SAVED: Sorting<HistogramPoint> = { kindOf: ({ row }) => row?.kind, isAbandoned: ({ row }) => row?.abandoned };

function coverageOf(periods: readonly Period[]): Pick<TimerTable, 'from' | 'partlyFrom'> {
  const from = Math.min(...periods.map((period) => period.from));
  // A worker that began within the period has left nothing out.
  const partlyFrom = Math.max(from, ...periods.filter(({ whole }) => !whole).map((period) => period.from));
  return { from, ...(partlyFrom - from > SAME_TIME_MS && { partlyFrom }) };
}

type Figures = Pick<Overview, 'time' | 'workers' | 'chart' | 'headline' | 'limits' | 'metrics' | 'timers'>;

function* figuresOf(own: OwnShare, others: Others, question: Question, leftOut: number): Sliced<Figures> {
  const { since } = question;
  const shares: Share[] = [yield* own.share(question), ...others.shares];
  const time = dateNow();
  const began = Math.min(...shares.map((share) => share.began));
  const periods = shares.flatMap(({ period }) => period ?? []);
  const wanted = new Set(question.rows);
  if (since === 0)
    periods.push({ from: began, whole: true, tallies: yield* talliesOf(others.timers, undefined, wanted) });
  const tallies = periods.flatMap((period) => period.tallies).filter(({ key }) => wanted.has(key));
  const allWork = (): Work[] => [
    ...shares.flatMap(({ sinceStart }) => sinceStart ?? []),
    workIn(
      others.timers.flatMap(({ points }) => points),
      SAVED,
    ),
  ];
  const counted = shares.filter(({ uncounted }) => !uncounted);
  return {
    time,
    workers: { answered: counted.length, silent: others.silent },
    timers: { ...coverageOf(periods), rows: yield* timerRows(tallies), leftOut },
    chart: yield* chartPoints(shares, time, since),
    headline:
      since > 0
        ? yield* ratesSince(shares, time, since)
        : workRates(
            allWork().map((work) => [work, 1]),
            time - began,
          ),
    limits: { heap: [...new Set(counted.map(({ heapLimit }) => heapLimit))], memory: containerLimit() },
    metrics: yield* metricRows(others.untimed),
  };
}

/** What the status page needs beyond the other endpoints, for the last `minutes` or all the time. */
export async function readOverview(
  surface: Surface,
  history: History,
  group?: GroupHistory,
  minutes?: number,
): Promise<Overview> {
  const { settings, collector, layout } = surface;
  const since = minutes ? dateNow() - minutes * 60_000 : 0;
  const own = new OwnShare(history);
  const [weights, asked] = await Promise.all([
    inSlices(own.weights(since)),
    group?.isAlone() === false ? group.weigh(since) : undefined,
  ]);
  const { rows, leftOut } = await inSlices(heaviest([weights, ...(asked?.weights ?? [])]));
  const question = { since, rows };
  const others = (await asked?.read(question)) ?? {
    shares: [],
    silent: 0,
    timers: [],
    untimed: await collector.collectUntimed(),
  };
  const buildInfo = others.untimed.find((family) => metricName(family) === `${settings.buildInfo.prefix}_build_info`);
  const exposed = layout.exposed();
  return {
    ...(await inSlices(figuresOf(own, others, question, leftOut))),
    minutes,
    uptime: process.uptime(),
    paths: Object.fromEntries(exposed.map(({ id }) => [id, layout.endpointPath(id)])),
    appsOwn: exposed.filter(({ isApps }) => isApps).map(({ id }) => id),
    findings: { enabled: settings.findings.enabled, excluded: settings.findings.exclude },
    readOnly: settings.readOnly,
    nativeHistograms: settings.nativeHistograms,
    build: scrapedLabels(buildInfo?.points[0]?.labels ?? {}),
    objectives: objectiveRows(others.untimed),
    healthChanges: recentChanges().map(({ timestamp, component, previous, status }) => ({
      timestamp,
      component,
      previous,
      status,
    })),
  };
}
