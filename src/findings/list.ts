import { type Detector, detector } from './detector';
import { judgeCpuHotSpot } from './detectors/cpu-hot-spot';
import { judgeCpuStarved } from './detectors/cpu-starved';
import { judgeDescriptors } from './detectors/descriptors';
import { failures } from './detectors/failures';
import { judgeGcPressure } from './detectors/gc-pressure';
import { jobBacklog } from './detectors/job-backlog';
import { jobOverdue } from './detectors/job-overdue';
import { judgeMemoryGrowth } from './detectors/memory-growth';
import { poolExhausted } from './detectors/pool-exhausted';
import { judgePreviousRun } from './detectors/previous-run';
import { repeatedCalls } from './detectors/repeated-calls';
import { judgeStalls } from './detectors/stalls';
import { stuckWork } from './detectors/stuck-work';
import { judgeThreadPool } from './detectors/thread-pool';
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
  detector('stalls', stallFigures, judgeStalls, { ofProcess: true, closesAfterMs: 60_000 }),
  detector('cpu_hot_spot', profileFigures, judgeCpuHotSpot, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('cpu_starved', starvingFigures, judgeCpuStarved, { ofProcess: true, opensAfterMs: 4000 }),
  detector('gc_pressure', profileFigures, judgeGcPressure, { ofProcess: true, needsNode: true, opensAfterMs: 2000 }),
  detector('memory_growth', memoryFigures, judgeMemoryGrowth, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('thread_pool', threadPoolFigures, judgeThreadPool, { ofProcess: true, needsNode: true, opensAfterMs: 4000 }),
  detector('descriptors', descriptorFigures, judgeDescriptors, { ofProcess: true, opensAfterMs: 2000 }),
  detector('previous_run', previousRuns, judgePreviousRun, { ofProcess: true, closesAfterMs: 0 }),
];
