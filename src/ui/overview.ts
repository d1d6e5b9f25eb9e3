import { dateNow } from '../core/time/real-time';
import { recentChanges } from '../health/changes/announcements';
import type { Surface } from '../management/server/surface';
import type { Family, ValuePoint } from '../metrics/family';
import { metricName } from '../metrics/names';
import { chartPoints } from './chart-points';
import type { GroupHistory } from './group-history';
import type { History } from './history';
import type { Period } from './history-data';
import { metricRows } from './metric-rows';
import type { ObjectiveRow, Overview, TimerTable } from './overview-data';
import { ownShare } from './share';
import { joinTallies, scrapedLabels, talliesOf } from './tallies';
import { timerRows } from './timer-rows';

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

function tableOf(periods: readonly Period[]): TimerTable {
  const from = Math.min(...periods.map((period) => period.from));
  // A worker that began within the period has left nothing out.
  const partlyFrom = Math.max(from, ...periods.filter(({ whole }) => !whole).map((period) => period.from));
  const rows = timerRows(joinTallies(periods.flatMap(({ tallies }) => tallies)));
  return { from, ...(partlyFrom - from > SAME_TIME_MS && { partlyFrom }), ...rows };
}

/** What the status page needs beyond the other endpoints. The timers cover the last `minutes`, or all the time. */
export async function readOverview(
  surface: Surface,
  history: History,
  group?: GroupHistory,
  minutes?: number,
): Promise<Overview> {
  const { settings, collector, layout } = surface;
  const since = minutes && dateNow() - minutes * 60_000;
  const [families, others] = await Promise.all([collector.collect(), group?.others(since)]);
  const shares = [ownShare(history, () => collector.collectNow(), since), ...(others?.shares ?? [])];
  const periods = since
    ? shares.flatMap(({ period }) => period ?? [])
    : [{ from: Math.min(...shares.map(({ began }) => began)), whole: true, tallies: talliesOf(families) }];
  const buildInfo = families.find((family) => metricName(family) === `${settings.buildInfo.prefix}_build_info`);
  const time = dateNow();
  return {
    time,
    uptime: process.uptime(),
    workers: { answered: shares.filter(({ uncounted }) => !uncounted).length, silent: others?.silent ?? 0 },
    paths: Object.fromEntries(layout.exposed().map(({ id }) => [id, layout.endpointPath(id)])),
    readOnly: settings.readOnly,
    nativeHistograms: settings.nativeHistograms,
    build: scrapedLabels(buildInfo?.points[0]?.labels ?? {}),
    chart: chartPoints(shares, time),
    timers: tableOf(periods),
    metrics: metricRows(families),
    objectives: objectiveRows(families),
    healthChanges: recentChanges().map(({ timestamp, component, previous, status }) => ({
      timestamp,
      component,
      previous,
      status,
    })),
  };
}
