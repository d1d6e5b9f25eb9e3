import { type Context, context, type Span, type SpanContext, SpanKind, trace } from '@opentelemetry/api';
import { countDropped, guard, reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Call } from '../measured/outcome';
import { makeRoom, releaseRoom } from '../patching/stack-room';
import { WORK_KEY } from '../tracing/context-keys';
import { isExporting } from '../tracing/exporting';
import { type Frame, frames } from '../tracing/frames';
import { ListContext } from '../tracing/list-context';
import { startLingering } from '../work/lingering';
import { errorTypeOf } from '../work/outcome';
import { addRunning, removeRunning } from '../work/running';
import { WorkRecord } from '../work/work';
import { intake, runEvents } from './events';
import type { Execution, KnownJob } from './known-jobs';

const spans = late<typeof import('./run-span')>(() => require('./run-span'));
const thrown = late<typeof import('../work/thrown')>(() => require('../work/thrown'));

/** A promise may never settle. Runs past this many are timed and counted, but not held in the list of running work. */
const MAX_LISTED = 10_000;
let underWay = 0;
/** In a stack, from the wrapper of `job()` to its function, most of them in the context manager. */
const OUR_FRAMES = 8;

/** Where a run comes from. One run may be seen from several: see `#takeOver`. */
export interface Origin {
  /** Of two that see the same run, the higher knows its name and its end better. */
  readonly rank: 0 | 1 | 2;
  readonly spanKind: SpanKind;
  /** Whether a thrown value only puts the job off until later. */
  isPostponed?(error: unknown): boolean;
}

export const BY_SPAN: Origin = { rank: 0, spanKind: SpanKind.CONSUMER };
export const BY_SCHEDULE: Origin = { rank: 1, spanKind: SpanKind.INTERNAL };
export const BY_NAME: Origin = { rank: 2, spanKind: SpanKind.INTERNAL };

export function ambientRun(): Run | undefined {
  const work = frames.getStore()?.work;
  return work instanceof Run ? work : undefined;
}

function callIn<T>(frame: Frame, invoke: () => T): T {
  // Our own context manager has entered the frame already. Another SDK's knows nothing of it.
  return frames.getStore()?.work === frame.work ? invoke() : frames.run(frame, invoke);
}

/** One run of a job, begun as it is made. Its constructor and its methods never throw. */
export class Run extends WorkRecord implements Call {
  readonly job: KnownJob;
  readonly execution: Execution = { startDate: clock.date(), outcome: undefined, thrown: undefined };
  waitMs: number | undefined;
  trace: SpanContext | undefined;
  /** Set by a source that sees only a library's callback, until that callback first yields to the event loop. */
  isStarting = false;
  /** The run that has taken its place. */
  successor: Run | undefined;
  /** Told if it ends by putting the job off. */
  onPostponed: (() => void) | undefined;
  #origin: Origin;
  #context: Context | undefined;
  /** Only one that is ours to end. */
  #span: Span | undefined;
  #predecessor: Run | undefined;
  #executionBefore: Execution | undefined;
  #isCounted = false;
  readonly #isAwaited: boolean;

  /** `span` is a library's that stands for the run. */
  constructor(job: KnownJob, origin: Origin, span?: Span) {
    super();
    const above = ambientRun();
    this.job = job;
    this.#origin = origin;
    this.#isAwaited =
      !intake.isClosed || this.isLibrarys || (above !== undefined && !above.settled && above.#isAwaited);
    this.#executionBefore = job.last;
    job.last = this.execution;
    try {
      if (span !== undefined) this.trace = span.spanContext();
      else if (above?.isStarting && above.#origin.rank < origin.rank) this.#takeOver(above);
      else if (isExporting()) this.#startSpan();
    } catch (error) {
      reportFault('jobs.span', error);
    }
    this.#context ??= new ListContext([{ key: WORK_KEY, value: this }]);
    this.enter({ context: this.#context, work: this });
    this.#count(true);
    runEvents.begin(this);
    if (underWay > MAX_LISTED) {
      removeRunning(this);
      countDropped('running_jobs');
    }
  }

  get kind(): 'job' {
    return 'job';
  }

  get name(): string {
    return this.job.name;
  }

  get identity(): { readonly job: string } {
    return this.job.identity;
  }

  /** Whether it was begun by our patch of a scheduler or a queue. */
  get isLibrarys(): boolean {
    return this.#origin.rank === 1;
  }

  readonly run = <T>(invoke: () => T): T => {
    const limit = makeRoom(OUR_FRAMES);
    try {
      return context.with(this.#context as Context, callIn<T>, undefined, this.frame as Frame, invoke);
    } finally {
      releaseRoom(limit, OUR_FRAMES);
    }
  };

  readonly end = (failed: boolean, value: unknown): void => {
    if (this.settled) return;
    try {
      // First, since copying and masking an error is our time and not the job's.
      const endMs = clock.now();
      if (failed) this.#noteThrown(value);
      if (this.#isRedundant()) this.cancel();
      else this.#record(endMs);
    } catch (error) {
      reportFault('jobs.record', error);
      this.cancel();
    }
  };

  /** Leaves no trace of it. */
  cancel(): void {
    this.leftOut = true;
    if (this.job.last === this.execution) this.job.last = this.#executionBefore;
    this.#close();
  }

  #startSpan(): void {
    // A library's timers and connections keep the context of whoever set them up, which has started no run.
    const starter = this.#origin === BY_NAME ? context.active() : undefined;
    this.#span = spans().startRunSpan(this.name, this.#origin.spanKind, starter);
    this.trace = this.#span.spanContext();
    this.#context = trace.setSpan(new ListContext([{ key: WORK_KEY, value: this }]), this.#span);
  }

  /**
   * A library's callback has at once called something that knows the job better, such as a function of `job()`. This run
   * gets its span and its wait, and the other is recorded only if it turns out to do more: see `#isRedundant`.
   */
  #takeOver(above: Run): void {
    above.isStarting = false;
    above.successor = this;
    above.#count(false);
    removeRunning(above);
    this.#predecessor = above;
    if (above.#origin.isPostponed) this.#origin = { ...this.#origin, isPostponed: above.#origin.isPostponed };
    [this.waitMs, above.waitMs] = [above.waitMs, undefined];
    [this.#span, above.#span] = [above.#span, undefined];
    this.trace = above.trace;
    this.#context = context.active().setValue(WORK_KEY, this);
    if (this.#span !== undefined) spans().renameRunSpan(this.#span, this.name);
    // What a span holds besides a library's run is that library's own traffic.
    if (above.#origin === BY_SPAN && this.isLibrarys) above.cancel();
  }

  /** Whether its successor tells all: it has made no call of its own to the outside, and has no failure of its own. */
  #isRedundant(): boolean {
    const { successor } = this;
    if (successor === undefined) return false;
    if (this.outcome === 'error' && successor.outcome !== 'error') return false;
    return this.steps?.rows.every(({ kind }) => kind === 'function') ?? true;
  }

  #noteThrown(error: unknown): void {
    this.outcome = guard('jobs.record', () => this.#origin.isPostponed?.(error)) ? 'cancelled' : 'error';
    if (this.outcome !== 'error') {
      this.onPostponed?.();
      return;
    }
    this.error = error;
    this.errorType = guard('jobs.record', () => errorTypeOf(error)) ?? '_OTHER';
    if (error !== undefined && error !== null)
      this.execution.thrown = guard('jobs.record', () => thrown().takeThrown(error));
  }

  #record(endMs: number): void {
    this.durationMs = endMs - this.startMs;
    this.execution.outcome = this.outcome;
    this.job.record(this.outcome, this.errorType, this.durationMs, endMs, this.trace);
    const span = this.#span;
    if (span !== undefined) guard('jobs.span', () => spans().endRunSpan(span, this));
    this.#close();
  }

  #close(): void {
    if (this.settled) return;
    this.settled = true;
    this.#count(false);
    startLingering(this);
    runEvents.end(this);
    const above = this.#predecessor;
    // Its callback may go on.
    if (above !== undefined && !above.settled) {
      above.#count(true);
      addRunning(above);
    }
    this.#predecessor = undefined;
    this.onPostponed = undefined;
    this.#executionBefore = undefined;
    this.release();
  }

  #count(isRunning: boolean): void {
    if (isRunning === this.#isCounted) return;
    this.#isCounted = isRunning;
    const change = isRunning ? 1 : -1;
    underWay += change;
    this.job.running += change;
    if (this.#isAwaited) intake.awaited += change;
  }
}
