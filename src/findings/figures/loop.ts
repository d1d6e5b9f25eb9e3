import { performance } from 'node:perf_hooks';
import { openCpuWait } from '../../runtime/cpu-wait';
import type { Source } from '../detector';
import type { LoopReading } from '../loop-time';
import { onCollections } from './collections';
import { traffic } from './traffic';

const KEPT_MS = 14_000;

/** The readings of the last seconds in which the app served, oldest first. */
export const loopReadings: Source<readonly LoopReading[]> = ({ use, isStarting }) => {
  const readTraffic = use(traffic);
  const cpuWait = openCpuWait();
  let readings: LoopReading[] = [];
  let gcMs = 0;
  const stopObserving = onCollections((collections) => {
    for (const { durationMs } of collections) gcMs += durationMs;
  });
  return {
    read(atMs) {
      const { isServing, requests } = readTraffic();
      const { user, system } = process.cpuUsage();
      const processMs = (user + system) / 1000;
      const { ranMs, waitedMs } = cpuWait.read() ?? { ranMs: processMs, waitedMs: 0 };
      const reading = { atMs, idleMs: performance.nodeTiming.idleTime, ranMs, waitedMs, processMs, gcMs, requests };
      const oldest = Math.max(
        0,
        readings.findLastIndex((one) => atMs - one.atMs >= KEPT_MS),
      );
      readings = isServing && !isStarting() ? [...readings.slice(oldest), reading] : [];
      return readings;
    },
    stop() {
      stopObserving();
      cpuWait.close();
    },
  };
};
