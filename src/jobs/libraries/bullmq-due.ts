import { dateNow } from '../../core/time/real-time';

// Redis keeps when a job was added and with what delay, but not when it became due again, and we send no command to find
// out. So that is known only where this process saw the reason: a failed attempt, a postponement, or a child's end.

export interface BullJob {
  id?: string;
  name: string;
  queueQualifiedName: string;
  /** Of the last move to the delayed set, and 0 as a worker gets the job. */
  delay?: number;
  timestamp: number;
  finishedOn?: number;
  /** With the running one. */
  attemptsStarted?: number;
  stacktrace?: unknown[] | null;
  parentKey?: string;
  opts?: { delay?: number };
}

const MAX_NOTED = 10_000;
/** A job that begins earlier than this before its time was promoted, at a moment that we do not know. */
const CLOCK_SKEW_MS = 1000;

/** By a job's key: when it is due, and the attempt that this holds for, or none if it is a child's end. */
const noted = new Map<string, { readonly at: number; readonly attempt: number | undefined }>();

const keyOf = (job: BullJob): string => `${job.queueQualifiedName}:${job.id}`;

function note(key: string, at: number, attempt: number | undefined): void {
  noted.delete(key);
  // The oldest have most likely gone to other processes.
  if (noted.size >= MAX_NOTED) noted.delete(noted.keys().next().value as string);
  noted.set(key, { at, attempt });
}

/** For a job that was put back into its queue, `agoMs` before we hear of it. */
export function noteReturn(job: BullJob, agoMs = 0): void {
  note(keyOf(job), dateNow() - agoMs + (job.delay ?? 0), (job.attemptsStarted ?? 1) + 1);
}

/** For a job that ended `agoMs` before we hear of it. */
export function noteEnd({ parentKey }: BullJob, agoMs: number): void {
  if (parentKey) note(parentKey, dateNow() - agoMs, undefined);
}

/** Milliseconds from when a job that begins now was due, if that is known. */
export function waitOf(job: BullJob): number | undefined {
  const attempt = job.attemptsStarted ?? 1;
  const delay = Number(job.opts?.delay ?? 0);
  const known = noted.size > 0 ? noted.get(keyOf(job)) : undefined;
  if (known !== undefined) noted.delete(keyOf(job));
  // A retry by hand may have set the count of attempts back.
  const isFirst = attempt <= 1 && !job.stacktrace?.length;
  let due = isFirst ? job.timestamp + delay : Number.NaN;
  if (known?.attempt === attempt) due = known.at;
  // A parent's delay counts from the end of its last child.
  else if (known !== undefined && known.attempt === undefined) due = known.at + (isFirst ? delay : 0);
  const waitMs = dateNow() - due;
  return waitMs > -CLOCK_SKEW_MS ? Math.max(0, waitMs) : undefined;
}
