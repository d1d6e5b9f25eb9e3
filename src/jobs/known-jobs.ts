import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { clock } from '../core/time/clock';
import { bucketsOf } from '../metrics/buckets';
import type { TraceIds } from '../metrics/exemplars';
import type { Labels, ValuePoint } from '../metrics/family';
import { addSource } from '../metrics/registry';
import type { Rows } from '../metrics/rows';
import { defineTimer } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import { observeYielding, yielding } from '../metrics/yielding';
import type { Outcome } from '../work/outcome';
import type { ThrownChain } from '../work/thrown';

export const MAX_NAME_LENGTH = 200;

/** Wider than HTTP's, since a job may take an hour. */
const BUCKETS = bucketsOf([0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1800, 3600]);
const ROWS: Rows = { kind: 'job', by: ['job_name'], describe: ([name = '']) => ({ title: name, work: { name } }) };

/** What is remembered of the run that began last. */
export interface Execution {
  /** Milliseconds since the epoch. */
  readonly startDate: number;
  /** Absent while it runs. */
  outcome: Outcome | undefined;
  thrown: ThrownChain | undefined;
}

const durationSeries = (labels: Labels): TimerSeries =>
  defineTimer(yielding('job_duration'), 'Duration of the runs of jobs.', BUCKETS, { rows: ROWS, yields: true }).series(
    labels,
    BUCKETS,
  );

/** All that this process knows of the jobs with one name. */
export class KnownJob {
  readonly name: string;
  readonly identity: { readonly job: string };
  /** When it was first seen, in milliseconds since the epoch. */
  readonly since = clock.date();
  /** False while all its runs have turned out to be those of another job, or none has ended. */
  isListed = false;
  /** How often the app has said that it should run, in milliseconds. */
  everyMs: number | undefined;
  running = 0;
  last: Execution | undefined;
  /** When the last successful run ended, in milliseconds since the epoch. */
  lastSuccess: number | undefined;
  /** Made for the first run that came from a queue. */
  #waits: TimerSeries | undefined;
  #successes: TimerSeries | undefined;

  constructor(name: string) {
    this.name = name;
    this.identity = { job: name };
  }

  record(outcome: Outcome, errorType: string | undefined, durationMs: number, endMs: number, trace?: TraceIds): void {
    this.isListed = true;
    this.#successes ??= durationSeries({ job_name: this.name, status: 'success' });
    if (outcome === 'success') this.lastSuccess = clock.date();
    const series =
      outcome === 'success'
        ? this.#successes
        : durationSeries({ job_name: this.name, status: outcome, ...(errorType && { 'error.type': errorType }) });
    series.record(durationMs, endMs, trace);
  }

  recordWait(waitMs: number, trace?: TraceIds): void {
    this.#waits ??= defineTimer(
      yielding('job_wait_duration'),
      'Time from when a queued job was due until it began.',
      BUCKETS,
      { yields: true },
    ).series({ job_name: this.name }, BUCKETS);
    this.#waits.record(waitMs, clock.now(), trace);
  }
}

const jobs = new Map<string, KnownJob>();

/** Only for a name that a `JobNames` has admitted. */
export function knownAs(name: string): KnownJob {
  let job = jobs.get(name);
  if (job === undefined) {
    job = new KnownJob(ownText(name));
    jobs.set(job.name, job);
  }
  return job;
}

export const listedJobs = (): KnownJob[] => [...jobs.values()].filter((job) => job.isListed || job.running > 0);

/** A bounded set of names. Each source has its own, so that ids in one source's names cannot crowd out another's. */
export class JobNames {
  readonly #jobs = new Map<string, KnownJob>();
  readonly #limit: number;
  readonly #overflow: string;
  readonly #admit: (name: string) => KnownJob;

  /** Names past `limit` share the name `overflow`. `admit` gives the job for a name within it. */
  constructor(limit: number, overflow = 'OTHER', admit = knownAs) {
    this.#limit = limit;
    this.#overflow = overflow;
    this.#admit = admit;
  }

  /** The job that `given` stands for. */
  get(given: string): KnownJob {
    const name = given.length > MAX_NAME_LENGTH ? given.slice(0, MAX_NAME_LENGTH) : given;
    let job = this.#jobs.get(name);
    if (job !== undefined) return job;
    if (this.#jobs.size < this.#limit) {
      job = this.#admit(name);
      this.#jobs.set(ownText(name), job);
      return job;
    }
    job = this.#admit(this.#overflow);
    countDropped('job_names');
    warnOnce(
      `job names ${job.name}`,
      `there are ${this.#limit} job names, so further ones are recorded as "${job.name}"; keep ids out of the names of jobs`,
    );
    return job;
  }
}

/** The job of each function that `job()` has returned. */
export const wrappers = new WeakMap<object, KnownJob>();

function pointsOf(read: (job: KnownJob) => number | undefined): ValuePoint[] {
  return listedJobs().flatMap((job) => {
    const value = read(job);
    return value === undefined ? [] : [{ labels: { job_name: job.name }, value }];
  });
}

observeYielding({ name: 'job_active_runs', help: 'Runs of a job that are under way.', merge: 'sum' }, () =>
  pointsOf(({ running }) => running),
);

addSource({
  read: () => ({
    name: yielding('job_last_success_timestamp'),
    help: 'When a run of the job last ended well, since the epoch.',
    unit: 's',
    type: 'gauge',
    merge: 'max',
    outlastsMember: true,
    points: pointsOf(({ lastSuccess }) => lastSuccess && lastSuccess / 1000),
  }),
  reset() {
    for (const job of jobs.values()) Object.assign(job, { last: undefined, lastSuccess: undefined });
  },
});
