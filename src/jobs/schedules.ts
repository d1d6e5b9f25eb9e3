import { guard } from '../core/faults';
import { type Schedule, schedules } from './feeds';
import { type KnownJob, listedJobs } from './known-jobs';

/** A library works the next time out on each call, which takes up to a millisecond. */
const MAX_SCHEDULES = 200;

export const nextOf = (schedule: Schedule): number | undefined => guard('jobs.schedule', () => schedule.next());

function declared(job: KnownJob): Schedule[] {
  const { everyMs: interval } = job;
  if (interval === undefined) return [];
  const next = (): number | undefined => job.last && job.last.startDate + interval;
  return [{ job, trigger: { type: 'fixedRate', initialDelay: 0, interval }, next }];
}

/** Those of libraries, and the `every` of each job that has none of them. */
export function allSchedules(): Schedule[] {
  const found = schedules();
  const scheduled = new Set(found.map(({ job }) => job));
  const others = listedJobs().filter((job) => !scheduled.has(job));
  return [...found.slice(0, MAX_SCHEDULES), ...others.flatMap(declared)];
}
