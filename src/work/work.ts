import { clock } from '../core/time/clock';
import type { Frame } from '../tracing/frames';
import type { Lingering } from './lingering';
import type { Outcome } from './outcome';
import { StepList } from './step-list';

export type WorkKind = 'request' | 'job';

export const NOTES = Symbol('otel-actuator.notes');

/**
 * A part's own state for each unit of work, which only the holder of the note can reach. It costs an array access, and
 * is dropped when the work is released. Make it once, at a file's top level: each adds a place to every record.
 */
export class WorkNote<Value> {
  static count = 0;
  readonly #place = WorkNote.count++;

  of(work: Pick<Work, typeof NOTES>): Value | undefined {
    return work[NOTES]?.[this.#place] as Value | undefined;
  }

  set(work: Pick<Work, typeof NOTES>, value: Value): void {
    const notes = work[NOTES];
    if (notes !== undefined) notes[this.#place] = value;
  }
}

/** What the parts see of a unit of work. Only its source changes the result. */
export type Work = Readonly<Omit<WorkRecord, 'release'>>;

/** What requests and jobs share. A kind extends it, and announces its records through a `WorkEvents`. */
export abstract class WorkRecord implements Lingering {
  readonly startMs = clock.now();
  [NOTES]: unknown[] | undefined = new Array(WorkNote.count);
  /** Made for the first step. */
  steps: StepList | undefined;
  /** The async context in which it runs. */
  frame: Frame | undefined;
  /** What it does where its name does not tell, such as a GraphQL operation. From a bounded set. */
  operation: string | undefined;
  /** It reaches no timer and no list: a probe, a scrape, or what the options ignore. */
  leftOut = false;
  /** It is over, and the result below is final. */
  settled = false;
  /** See `lingering.ts`. */
  expiry: number | undefined;
  durationMs = 0;
  outcome: Outcome = 'success';
  errorType: string | undefined;
  error: unknown;

  abstract get kind(): WorkKind;

  /** As its timer's row is titled: `GET /orders/:id`, or a job's name. Not masked. A request's may change as it runs. */
  abstract get name(): string;

  /** The fields by which a record of its kind is known, such as `method` and `route`. Not masked. */
  abstract get identity(): Readonly<Record<string, string | undefined>>;

  /** While it runs: its input is still arriving, or its answer has begun. Its client then sets the pace. */
  get isStreaming(): boolean {
    return false;
  }

  /** `undefined` once it is over, and for work that is left out. */
  stepsWhileRunning(): StepList | undefined {
    if (this.settled || this.leftOut) return undefined;
    this.steps ??= new StepList(this.startMs, this);
    return this.steps;
  }

  /** For one that has a result. Its open steps become unfinished ones. */
  closeSteps(): void {
    this.steps?.close(this.startMs + this.durationMs, this.outcome === 'success');
  }

  enter(frame: Frame): void {
    this.frame = frame;
  }

  setOperation(name: string): void {
    this.operation ??= name;
  }

  /** Lets go of what it holds: a timer or a pooled connection may keep the async context, and so this. */
  release(): void {
    this.error = undefined;
    this.steps = undefined;
    this[NOTES] = undefined;
  }
}
