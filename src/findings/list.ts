import { type Detector, detector } from './detector';
import { cpuHotSpot } from './detectors/cpu-hot-spot';
import { cpuStarved } from './detectors/cpu-starved';
import { descriptors } from './detectors/descriptors';
import { failures } from './detectors/failures';
import { gcPressure } from './detectors/gc-pressure';
import { jobBacklog } from './detectors/job-backlog';
import { jobOverdue } from './detectors/job-overdue';
import { memoryGrowth } from './detectors/memory-growth';
import { poolExhausted } from './detectors/pool-exhausted';
import { previousRun } from './detectors/previous-run';
import { repeatedCalls } from './detectors/repeated-calls';
import { stalls } from './detectors/stalls';
import { stuckWork } from './detectors/stuck-work';
import { threadPool } from './detectors/thread-pool';
import { backlogs } from './figures/backlogs';
import { descriptorFigures } from './figures/descriptors';
import { failing } from './figures/failing';
import { memoryFigures } from './figures/memory';
import { busyPools } from './figures/pools';
import { previousRuns } from './figures/previous-runs';
import { profileFigures } from './figures/profiles';
import { repeats } from './figures/repeats';
import { schedules } from './figures/schedules';
import { stallFigures } from './figures/stalls';
import { starvingFigures } from './figures/starving';
import { threadPoolFigures } from './figures/thread-pool';
import { waits } from './figures/waits';

/** One line a kind: `detector(kind, a source of figures/, a judge of detectors/, its manner)`. */
export const DETECTORS: readonly Detector[] = [
  detector('stuck_work', waits, stuckWork),
  detector('pool_exhausted', busyPools, poolExhausted, { opensAfterMs: 4000 }),
  detector('repeated_calls', repeats, repeatedCalls),
  detector('failures', failing, failures),
  detector('job_overdue', schedules, jobOverdue, { opensAfterMs: 2000, closesAfterMs: 0 }),
  detector('job_backlog', backlogs, jobBacklog),
  detector('stalls', stallFigures, stalls, { ofProcess: true, closesAfterMs: 60_000 }),
  detector('cpu_hot_spot', profileFigures, cpuHotSpot, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('cpu_starved', starvingFigures, cpuStarved, { ofProcess: true, opensAfterMs: 4000 }),
  detector('gc_pressure', profileFigures, gcPressure, { ofProcess: true, needsNode: true, opensAfterMs: 2000 }),
  detector('memory_growth', memoryFigures, memoryGrowth, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('thread_pool', threadPoolFigures, threadPool, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('descriptors', descriptorFigures, descriptors, { ofProcess: true, opensAfterMs: 2000 }),
  detector('previous_run', previousRuns, previousRun, { ofProcess: true, closesAfterMs: 0 }),
];
