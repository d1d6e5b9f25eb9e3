import { performance } from 'node:perf_hooks';
import { settings } from '../config/settings';
import { clock } from '../core/time/clock';
import { recentChanges } from '../health/changes/announcements';
import { defineEndpoint } from '../management/framework/definition';
import { layoutOf } from '../management/server/layout';
import { collect } from '../metrics/collect';
import { metricName } from '../metrics/names';
import { objectiveRows } from './objective-rows';
import type { Overview } from './overview-data';
import { scrapedLabels, timerRows } from './timer-rows';

const MAX_ROWS = 500;

function processFigures(): Overview['process'] {
  const { rss, heapUsed } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  const loopActive = performance.eventLoopUtilization().active / 1000;
  return { pid: process.pid, uptime: process.uptime(), rss, heapUsed, cpu: (user + system) / 1e6, loopActive };
}

async function readOverview(): Promise<Overview> {
  const families = await collect();
  const layout = layoutOf(settings());
  const timers = timerRows(families);
  const buildInfo = families.find((family) => metricName(family) === `${settings().buildInfo.prefix}_build_info`);
  return {
    time: clock.date(),
    paths: Object.fromEntries(layout.exposedIds().map((id) => [id, layout.endpointPath(id)])),
    readOnly: settings().readOnly,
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

/** What the status page needs beyond the other endpoints. */
export const overview = defineEndpoint({ read: readOverview });
