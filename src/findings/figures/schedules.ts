import { answersIn, type Member } from '../../core/sharing';
import { clock } from '../../core/time/clock';
import { isClosing } from '../../health/availability';
import { type KnownJob, listedJobs } from '../../jobs/known-jobs';
import { shownText } from '../../work/kept-text';
import { MAX_NAME_LENGTH } from '../../work/step-list';
import { ROUND_MS, type Source } from '../detector';
import { type Expected, overdueAfter } from '../detectors/job-overdue';

const expected = (): KnownJob[] => listedJobs().filter(({ everyMs }) => everyMs !== undefined);

/** The jobs with `every`. In a group, any member may be the one that runs them. */
export const schedules: Source<readonly Expected[]> = ({ sharing, isStarting }) => {
  /** When each was last known to be under way, here or in another member. */
  const seenAt = new Map<string, number>();
  let readyAt = Number.NEGATIVE_INFINITY;
  let isAsking = false;

  const lastActive = ({ name, last, running }: KnownJob): number =>
    running > 0 ? clock.date() : Math.max(seenAt.get(name) ?? 0, last?.startDate ?? 0);
  const group = sharing.add((member: Member) => ({
    ask: member.topic('job-activity', () => expected().map((job) => [job.name, lastActive(job)] as const)),
  }));

  async function askOthers(): Promise<void> {
    const asking = isAsking ? undefined : group()?.ask(undefined, { keepAlive: false });
    if (asking === undefined) return;
    isAsking = true;
    const answers = answersIn(await asking).flat();
    isAsking = false;
    for (const [name, at] of answers) if (seenAt.has(name)) seenAt.set(name, Math.max(seenAt.get(name) as number, at));
  }

  return {
    read() {
      const now = clock.date();
      if (isStarting()) readyAt = now;
      if (isClosing()) return [];
      const jobs = expected().map((job): Expected => {
        const activeAt = lastActive(job);
        seenAt.set(job.name, activeAt);
        const isRunning = job.last !== undefined && job.last.outcome === undefined;
        return {
          name: job.name,
          everyMs: job.everyMs as number,
          quietMs: now - Math.max(activeAt, job.since, readyAt),
          hasRun: activeAt > 0,
          runningMs: isRunning ? now - (job.last?.startDate ?? now) : 0,
        };
      });
      // Ahead of time, so that the answer is there when it counts.
      const late = jobs.filter(({ quietMs, everyMs }) => quietMs + 2 * ROUND_MS >= overdueAfter(everyMs));
      if (late.length > 0) void askOthers();
      return jobs
        .filter((job) => late.includes(job) || job.runningMs > job.everyMs)
        .map((job) => ({ ...job, name: shownText(job.name, MAX_NAME_LENGTH) }));
    },
  };
};
