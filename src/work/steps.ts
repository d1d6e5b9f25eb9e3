import { Listeners } from '../core/lists/listeners';
import { isUnobserved } from '../core/unobserved';
import { frames } from '../tracing/frames';
import type { Subject } from './open-steps';
import { errorTypeOf } from './outcome';
import type { StepList } from './step-list';
import type { Work } from './work';

/** A measured call that succeeds in less time is no step, and so need not look for its work. */
export const MIN_STEP_MS = 0.1;

/** A call that has failed, in a unit of work or outside any. Nothing in it is masked, and it is not to be kept. */
export interface FailedCall {
  readonly subject: Subject;
  /** `undefined` for a failure with nothing thrown, such as a status of 500. */
  readonly error: unknown;
  /** `undefined` also when the work has ended meanwhile. */
  readonly work: Work | undefined;
  readonly startMs: number;
  readonly endMs: number;
}

/** A short name for why it failed: a code, a class or a status. */
export function failureTypeOf({ subject, error }: FailedCall): string {
  try {
    return subject.errorType ?? errorTypeOf(error);
  } catch {
    return '_OTHER'; // A revoked proxy, or a getter that throws.
  }
}

export const callFailed = new Listeners<FailedCall>('work.steps');

/**
 * The steps of the running code's work; `undefined` outside any, and in work of our own. Where a call may end in another
 * async context, as on a shared connection, ask when it begins.
 *
 * @example
 * const step = currentSteps()?.open(subject, startMs);
 * // Later:
 * addStep(step?.close(), subject, startMs, endMs, failed, error);
 */
export function currentSteps(): StepList | undefined {
  const work = frames.getStore()?.work as Work | undefined;
  return work === undefined || isUnobserved() ? undefined : work.stepsWhileRunning();
}

/** Adds a call that is over to `steps`, from any async context, and announces it if it has failed. */
export function addStep(
  steps: StepList | undefined,
  subject: Subject,
  startMs: number,
  endMs: number,
  failed: boolean,
  error?: unknown,
): void {
  const work = steps?.work as Work | undefined;
  if (work !== undefined) steps?.addCall(subject, startMs, endMs, failed);
  if (failed && !isUnobserved()) callFailed.emit({ subject, error, work, startMs, endMs });
}
