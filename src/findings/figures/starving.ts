import { availableParallelism } from 'node:os';
import { cpuLimit } from '../../runtime/cpu-limit';
import type { Source } from '../detector';
import type { StarvingFigures } from '../detectors/cpu-starved';
import { timeBetween } from '../loop-time';
import { loopReadings } from './loop';

/** The control group's files are read only while the process waits for this share of the time. */
const NOTABLE_WAIT = 0.1;
const LATELY_MS = 10_000;

export const starvingFigures: Source<StarvingFigures> = ({ use }) => {
  const readLoop = use(loopReadings);
  let throttled: number | undefined;
  let held: { atMs: number; cores: number } | undefined;
  let cpus = 1;
  return {
    read(atMs) {
      const readings = readLoop();
      const [before, now] = readings.slice(-2);
      const waits = before && now && timeBetween(before, now).waited >= NOTABLE_WAIT;
      const limit = waits ? cpuLimit() : undefined;
      if (waits) cpus = availableParallelism();
      if (limit && limit.throttled > (throttled ?? limit.throttled)) held = { atMs, cores: limit.cores };
      throttled = limit?.throttled;
      return { readings, cpus, limit: held && atMs - held.atMs <= LATELY_MS ? held.cores : undefined };
    },
  };
};
