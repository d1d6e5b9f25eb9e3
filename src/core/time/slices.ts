import { sinceStart } from './process-time';
import { nextTurn } from './real-time';

/** Long work, written as a generator that yields wherever the event loop may turn. Live data may change at a yield. */
export type Sliced<Result> = Generator<void, Result, void>;

const SLICE_MS = 3;

/** Works that wait take one turn of the loop each, so that their slices do not add up. */
let lastInLine: Promise<void> = Promise.resolve();

/** For where there is no time to wait, as when the process exits. */
export function atOnce<Result>(work: Sliced<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Lets the event loop turn every few milliseconds. The first slice runs before this returns. */
export async function inSlices<Result>(work: Sliced<Result>): Promise<Result> {
  for (let until = sinceStart() + SLICE_MS; ; ) {
    const step = work.next();
    if (step.done) return step.value;
    if (sinceStart() < until) continue;
    lastInLine = lastInLine.then(nextTurn);
    await lastInLine;
    until = sinceStart() + SLICE_MS;
  }
}
