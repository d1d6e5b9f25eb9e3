import { type Work, WorkNote } from './work';

const running: Work[] = [];
const place = new WorkNote<number>();

export function addRunning(work: Work): void {
  place.set(work, running.push(work) - 1);
}

export function removeRunning(work: Work): void {
  const at = place.of(work);
  if (at === undefined || running[at] !== work) return;
  const last = running.pop() as Work;
  if (last !== work) {
    place.set(last, at);
    running[at] = last;
  }
}

/** The requests and jobs that are under way, in no order. */
export const runningWork = (): Work[] => running.filter(({ leftOut, settled }) => !leftOut && !settled);
