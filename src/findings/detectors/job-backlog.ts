import type { Judge, Symptom } from '../detector';
import type { Cite } from '../figures/subjects';
import { timeText } from '../wording';

/** The run with the shortest wait among those that ended in one round. */
export interface Queued {
  readonly startMs: number;
  readonly waitMs: number;
}

export interface Backlog {
  /** Masked. */
  readonly name: string;
  /** Oldest first, since the last run that did not have to wait. */
  readonly runs: readonly Queued[];
  /** Since the last of them ended. */
  readonly agoMs: number;
  readonly cite: Cite;
}

const MIN_RUNS = 4;
/** A queue that has been long and steady is judged by this many of its last rounds too. */
const RECENT_RUNS = 15;
const [MIN_WAIT_MS, CRITICAL_WAIT_MS] = [5000, 300_000];
const MIN_LASTED_MS = 12_000;
/** Of the time that has passed: how much the wait has grown, and how far the jobs' due times have moved. */
const MIN_SLOPE = 0.05;
const MIN_ARRIVING_MS = 3000;
const QUIET_MS = 10_000;

const dueOf = ({ startMs, waitMs }: Queued): number => startMs - waitMs;

/** The jobs of a batch also wait ever longer, but they were all due at once. In a backlog new ones keep coming. */
function isGrowing(runs: readonly Queued[], agoMs: number): boolean {
  if (runs.length < MIN_RUNS) return false;
  const [first, middle, last] = [runs[0], runs[runs.length >> 1], runs.at(-1)] as [Queued, Queued, Queued];
  const rises = (from: Queued, to: Queued): boolean => {
    const least = MIN_SLOPE * (to.startMs - from.startMs);
    return to.waitMs - from.waitMs >= least && dueOf(to) - dueOf(from) >= least;
  };
  const lastedMs = last.startMs - first.startMs;
  return (
    agoMs <= Math.max(QUIET_MS, (3 * lastedMs) / runs.length) &&
    lastedMs >= MIN_LASTED_MS &&
    last.waitMs >= MIN_WAIT_MS &&
    dueOf(last) - dueOf(first) >= MIN_ARRIVING_MS &&
    rises(first, middle) &&
    rises(middle, last)
  );
}

function ofJob({ name, runs: all, agoMs, cite }: Backlog): Symptom[] {
  const recent = all.slice(-RECENT_RUNS);
  const isEasing = (recent.at(-1)?.waitMs ?? 0) < (recent[0]?.waitMs ?? 0);
  const runs = isEasing ? undefined : [all, recent].find((some) => isGrowing(some, agoMs));
  if (runs === undefined) return [];
  const [first, last] = [runs[0], runs.at(-1)] as [Queued, Queued];
  const lastedMs = last.startMs - first.startMs;
  return [
    {
      severity: last.waitMs >= CRITICAL_WAIT_MS ? 'critical' : 'warning',
      title: `The job ${name} waits ${timeText(last.waitMs)} in its queue, up from ${timeText(first.waitMs)} in ${timeText(lastedMs)}`,
      where: name,
      whereKind: 'job',
      advice: 'Jobs come faster than they are done: raise the concurrency, add workers, or make the job quicker.',
      lastedMs: lastedMs + agoMs,
      ...cite(),
    },
  ];
}

export const jobBacklog: Judge<readonly Backlog[]> = (backlogs) => backlogs.flatMap(ofJob);
