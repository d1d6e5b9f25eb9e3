import { performance } from 'node:perf_hooks';
import { clock } from '../../core/time/clock';
import { clearInterval, setInterval } from '../../core/time/real-time';

const BEAT_MS = 50;

/** A clock that stands still while the event loop waits for work. */
const busyNow = (): number => clock.now() - (performance.nodeTiming?.idleTime ?? Number.NaN);

let [watchers, last, beforeLast] = [0, 0, 0];
let timer: NodeJS.Timeout | undefined;

function beat(): void {
  beforeLast = last;
  last = busyNow();
}

/**
 * The longest that bytes which are read now can have waited for a busy event loop. After a block, timers run before
 * sockets are read, so it counts from the beat before the last.
 */
export const longestWaitMs = (): number => (timer === undefined ? 0 : Math.max(0, busyNow() - beforeLast) || 0);

/** `longestWaitMs()` works until the returned function is called, once. */
export function watchLoopWait(): () => void {
  if (watchers++ === 0) {
    last = busyNow();
    beat();
    timer = setInterval(beat, BEAT_MS).unref();
  }
  return () => {
    if (--watchers > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
