import type { SpanContext } from '@opentelemetry/api';
import { Listeners } from '../core/lists/listeners';
import { WorkEvents } from '../work/events';
import type { Work } from '../work/work';
import type { Execution } from './known-jobs';

/** What the parts see of one run of a job. */
export interface JobRun extends Work {
  readonly execution: Readonly<Execution>;
  /** From when it was due until it began. Only a queue knows. */
  readonly waitMs: number | undefined;
  readonly trace: SpanContext | undefined;
}

export const runEvents = new WorkEvents<JobRun>('jobs');

/** What `start()` and a shutdown have to say to the sources of jobs, and what those report. */
export const intake = {
  /** Whether the jobs of libraries are followed. Their patches stay for good, and ask here. */
  isDetecting: false,
  /** A worker or a schedule has run in this process. */
  hasBegun: false,
  /** A shutdown waits for no further call of `job()`, unless a run that it waits for makes it. */
  isClosed: false,
  /** The runs under way that a shutdown waits for. */
  awaited: 0,
  /** The jobs that workers are fetching, running or reporting to their queues. */
  inHand: 0,
};

const begun = new Listeners<void>('jobs.intake');

export function noteIntake(): void {
  if (intake.hasBegun) return;
  intake.hasBegun = true;
  begun.emit();
}

/** Calls `listener` once a worker or a schedule runs in this process, at once if one has. */
export function onIntake(listener: () => void): () => void {
  if (intake.hasBegun) listener();
  return begun.add(listener);
}
