import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { Listeners } from '../core/lists/listeners';
import { addRunning, removeRunning } from './running';
import type { Work } from './work';

export interface BegunSpan {
  readonly span: ReadableSpan;
  readonly work: Work;
}

/** A span that is over, sampled or not, from whichever library. */
export interface EndedSpan {
  readonly span: ReadableSpan;
  /** The work in which it began, which may be settled by now. */
  readonly work: Work | undefined;
  /** It stands for that work itself, which has a timer of its own. */
  readonly coversWork: boolean;
  /** On the scale of `clock.now()`. */
  readonly startMs: number;
  readonly durationMs: number;
}

/** For the parts that treat all kinds alike. These listeners hear after those of the work's own kind. */
export const anyWork = {
  began: new Listeners<Work>('work.began'),
  ended: new Listeners<Work>('work.ended'),
};

/** How a source announces the work of its kind. */
export class WorkEvents<Kind extends Work> {
  /** Before the app's code runs. Work that then turns out to be left out announces no end. */
  readonly began: Listeners<Kind>;
  /** The result is final. `error`, `steps` and the notes can be read only during this call. */
  readonly ended: Listeners<Kind>;

  /** `source` names the faults of its listeners. */
  constructor(source: string) {
    this.began = new Listeners(`${source}.begin`);
    this.ended = new Listeners(`${source}.record`);
  }

  begin(work: Kind): void {
    addRunning(work);
    this.began.emit(work);
    anyWork.began.emit(work);
  }

  /** After its result and `durationMs` are set. Its source then calls `release()`. */
  end(work: Kind): void {
    removeRunning(work);
    work.closeSteps();
    if (!work.leftOut) {
      this.ended.emit(work);
      anyWork.ended.emit(work);
    }
    work.steps?.release();
  }
}
