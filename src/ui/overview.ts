import { performance } from 'node:perf_hooks';
import { clock } from '../core/time/clock';
import { recentChanges } from '../health/changes/announcements';
import type { Surface } from '../management/server/surface';
import type { Family, ValuePoint } from '../metrics/family';
import { metricName } from '../metrics/names';
import type { ObjectiveRow, Overview } from './overview-data';
import { scrapedLabels, timerRows } from './timer-rows';

const MAX_ROWS = 500;

function processFigures(): Overview['process'] {
  const { rss, heapUsed } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  const loopActive = performance.eventLoopUtilization().active / 1000;
  return { pid: process.pid, uptime: process.uptime(), rss, heapUsed, cpu: (user + system) / 1e6, loopActive };
}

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

/** What the status page needs beyond the other endpoints. */
export async function readOverview({ settings, collector, layout }: Surface): Promise<Overview> {
  const families = await collector.collect();
  const timers = timerRows(families);
  const buildInfo = families.find((family) => metricName(family) === `${settings.buildInfo.prefix}_build_info`);
  return {
    time: clock.date(),
    paths: Object.fromEntries(layout.exposed().map(({ id }) => [id, layout.endpointPath(id)])),
    readOnly: settings.readOnly,
    build: scrapedLabels(buildInfo?.points[0]?.labels ?? {}),
    timers: timers.slice(0, MAX_ROWS),
    timersLeftOut: Math.max(0, timers.length - MAX_ROWS),
    objectives: objectiveRows(families),
    healthChanges: recentChanges().map(({ timestamp, component, previous, status }) => ({
      timestamp,
      component,
      previous,
      status,
    })),
    process: processFigures(),
  };
}
