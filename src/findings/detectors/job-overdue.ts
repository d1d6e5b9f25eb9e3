import type { Judge, Symptom } from '../detector';
import { timeText } from '../wording';

/** A job with `every`. */
export interface Expected {
  /** Masked. */
  readonly name: string;
  readonly everyMs: number;
  /** Since a run was last under way in any process of the group, or else since the job was declared. */
  readonly quietMs: number;
  readonly hasRun: boolean;
  /** For how long the last run to begin here has been going on. */
  readonly runningMs: number;
}

const MIN_GRACE_MS = 5000;
const LONG_GRACE_MS = 300_000;
const MIN_HUNG_MS = 600_000;
const [CRITICAL_TURNS, HUNG_TURNS] = [10, 10];

/** One more turn for a frequent job, and less for a daily one. */
export const overdueAfter = (everyMs: number): number =>
  everyMs + Math.max(MIN_GRACE_MS, Math.min(everyMs, LONG_GRACE_MS + everyMs / 10));

function ofJob({ name, everyMs, quietMs, hasRun, runningMs }: Expected): Symptom[] {
  const isHung = runningMs >= Math.max(MIN_HUNG_MS, HUNG_TURNS * everyMs);
  if (!isHung && quietMs < overdueAfter(everyMs)) return [];
  const silentMs = isHung ? runningMs : quietMs;
  const state = isHung ? 'its last run has been going on for' : hasRun ? 'has not for' : 'has not once in';
  return [
    {
      severity: silentMs >= Math.max(LONG_GRACE_MS, CRITICAL_TURNS * everyMs) ? 'critical' : 'warning',
      title: `The job ${name} should run every ${timeText(everyMs)}, but ${state} ${timeText(silentMs)}`,
      where: name,
      whereKind: 'job',
      advice: isHung
        ? 'See in the running work what it waits on.'
        : 'Check that its timer or scheduler still runs, also after a run that has failed.',
      lastedMs: silentMs - everyMs,
    },
  ];
}

export const jobOverdue: Judge<readonly Expected[]> = (jobs) => jobs.flatMap(ofJob);
