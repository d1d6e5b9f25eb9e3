import { guard } from '../core/faults';
import type { HistogramPoint } from '../metrics/family';
import { type Schedule, schedules } from './feeds';
import { type KnownJob, listedJobs } from './known-jobs';

/** What this process knows of one job. Moments are milliseconds since the epoch, and lengths are milliseconds. */
export interface JobFigures {
  readonly name: string;
  /** When the job was declared or first seen. */
  readonly since: number;
  /** From `every`, or from a schedule with a fixed interval. */
  readonly everyMs: number | undefined;
  /** When a library's schedule fires next. It moves on when that moment passes, whether or not a run began. */
  readonly nextDue: number | undefined;
  readonly lastStart: number | undefined;
  /** When the last successful run ended. */
  readonly lastSuccess: number | undefined;
  readonly running: number;
  /** All waits so far, as a live series in seconds. A single run's is its `waitMs`, on `runEvents.ended`. */
  readonly waits: HistogramPoint | undefined;
}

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

const least = (values: (number | undefined)[]): number | undefined =>
  values.filter((value) => value !== undefined).sort((a, b) => a - b)[0];

/** Every job that is declared, scheduled or has run here. */
export function jobFigures(): JobFigures[] {
  const found = schedules().slice(0, MAX_SCHEDULES);
  return [...new Set([...listedJobs(), ...found.map(({ job }) => job)])].map((job) => {
    const { name, since, last, lastSuccess, running, waits } = job;
    const own = found.filter((schedule) => schedule.job === job);
    const intervals = own.map(({ trigger }) => (trigger.type === 'fixedRate' ? trigger.interval : undefined));
    const everyMs = job.everyMs ?? least(intervals);
    const nextDue = least(own.map(nextOf));
    return { name, since, everyMs, nextDue, lastStart: last?.startDate, lastSuccess, running, waits };
  });
}
