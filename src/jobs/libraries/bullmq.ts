import { isPromise } from 'node:util/types';
import { SpanKind } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { clock } from '../../core/time/clock';
import { followPlainPromise } from '../../measured/outcome';
import type { Library } from '../../patching/library';
import { type Wrapper, wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { frames, NO_WORK } from '../../tracing/frames';
import { detectedNames, MessageNames } from '../detected-names';
import { intake } from '../events';
import { addFeed, hasFeed } from '../feeds';
import type { KnownJob } from '../known-jobs';
import { callAs } from '../library-run';
import { type Origin, Run } from '../run';
import { noteStart } from '../task';
import { type BullJob, noteEnd, noteReturn, waitOf } from './bullmq-due';

const SITE = 'jobs.bullmq';
const MAX_QUEUES = 500;
const NAMES_PER_QUEUE = 20;

interface Worker {
  name: string;
  closing?: Promise<void>;
  run(): Promise<void>;
  pause(doNotWaitActive: boolean): Promise<void>;
  isPaused(): boolean;
  moveToActive(): Promise<unknown>;
  processJob(): Promise<unknown>;
  emit(event: string, ...args: unknown[]): boolean;
  callProcessJob(job: BullJob): Promise<unknown>;
}

/** By name and message, as BullMQ tells them: from a sandbox they come as plain errors. */
function isPostponed(error: unknown): boolean {
  const { name, message } = Object(error) as Partial<Error>;
  return message === 'bullmq:rateLimitExceeded' || /^(Delayed|Waiting|WaitingChildren)Error$/.test(String(name));
}

const BY_QUEUE: Origin = { rank: 1, spanKind: SpanKind.CONSUMER, isPostponed };
const namesByQueue = new Map<string, MessageNames>();
const lastRuns = new WeakMap<BullJob, Run>();

function jobOf(queue: string, name: unknown): KnownJob {
  if (!namesByQueue.has(queue) && namesByQueue.size < MAX_QUEUES)
    namesByQueue.set(queue, new MessageNames(`${queue}/`, NAMES_PER_QUEUE));
  return namesByQueue.get(queue)?.get(String(name)) ?? detectedNames.get('OTHER');
}

const stopped = new WeakSet<Worker>();

/**
 * Paused and not closed, which is left to the app. A pause that waits would disconnect and reconnect, and if the app
 * closed the worker meanwhile, ioredis would keep the process alive for two seconds.
 */
function stop(worker: Worker): void {
  if (worker.closing) return;
  stopped.add(worker);
  worker.pause(true).catch(() => {});
}

function noteWorker(worker: Worker): void {
  noteStart();
  if (!hasFeed(worker)) addFeed(worker, { stop: () => stop(worker) });
}

const countOut = (): void => void intake.inHand--;

function countedInHand(result: unknown): unknown {
  if (!isPromise(result)) return result;
  intake.inHand++;
  return followPlainPromise(result, countOut);
}

const handling: Wrapper<Worker> = (wrapped) =>
  function (...args: unknown[]): unknown {
    return countedInHand(wrapped.original.apply(this, args));
  };

/** A worker that was waiting for a job when it was paused would still take that one. */
const fetching: Wrapper<Worker> = (wrapped) =>
  function (...args: unknown[]): unknown {
    if (stopped.has(this) && this.isPaused()) return Promise.resolve(undefined);
    return countedInHand(wrapped.original.apply(this, args));
  };

function begin(worker: Worker, job: BullJob): Run {
  noteWorker(worker);
  const waitMs = waitOf(job);
  return Object.assign(new Run(jobOf(worker.name, job.name), BY_QUEUE), { waitMs });
}

const processing: Wrapper<Worker> = (wrapped) =>
  function (...args: unknown[]): unknown {
    const job = args[0] as BullJob;
    const run = intake.isDetecting ? guard(SITE, () => begin(this, job)) : undefined;
    if (run === undefined) return wrapped.original.apply(this, args);
    run.onPostponed = () => noteReturn(job);
    try {
      return callAs(run, () => wrapped.original.apply(this, args));
    } finally {
      const recorded = run.successor ?? run;
      lastRuns.set(job, recorded);
      const { job: known, waitMs, trace } = recorded;
      if (waitMs !== undefined) known.recordWait(waitMs, trace);
    }
  };

/** Its loop lasts for good, and is no part of the request or the job that happened to start it. */
const outsideWork: Wrapper<object> = (wrapped) =>
  function (...args: unknown[]): unknown {
    if (!intake.isDetecting || frames.getStore()?.work === undefined) return wrapped.original.apply(this, args);
    return frames.run(NO_WORK, Reflect.apply, wrapped.original, this, args);
  };

/** A backoff and a parent's wait count from the end of the attempt, whose event comes only with Redis's answer. */
function sinceEnd(job: BullJob): number {
  const run = lastRuns.get(job);
  return run?.settled && !run.leftOut ? clock.now() - run.startMs - run.durationMs : 0;
}

function hear(_: Worker, [event, job]: unknown[]): void {
  if (!intake.isDetecting || (event !== 'completed' && event !== 'failed') || !job) return;
  if ((job as BullJob).finishedOn) noteEnd(job as BullJob, sinceEnd(job as BullJob));
  else noteReturn(job as BullJob, sinceEnd(job as BullJob));
}

function patchWorker(prototype: Worker): void {
  wrap(prototype, 'callProcessJob', processing);
  wrap(prototype, 'processJob', handling);
  wrap(prototype, 'moveToActive', fetching);
  wrap(prototype, 'emit', observing(SITE, { before: hear }));
  wrap(prototype, 'run', outsideWork);
  wrap(prototype, 'run', observing(SITE, { before: noteWorker }));
}

export const bullmq: Library = {
  name: 'bullmq',
  tested: [5, 6],
  patches: [
    {
      files: ['dist/cjs/classes/worker.js'],
      target: 'Worker.prototype',
      needs: ['callProcessJob', 'processJob', 'moveToActive', 'run', 'pause', 'isPaused', 'emit'],
      lost: 'its jobs are not recorded',
      apply: patchWorker,
    },
    {
      files: ['dist/cjs/classes/queue-events.js'],
      target: 'QueueEvents.prototype',
      needs: ['run'],
      lost: 'its wait for events may show among the steps of the work that began it',
      apply: (prototype: { run(): unknown }) => void wrap(prototype, 'run', outsideWork),
    },
  ],
};
