import { performance } from 'node:perf_hooks';
import { clock } from '../../core/time/clock';
import { clearInterval, setInterval } from '../../core/time/real-time';

const BEAT_MS = 50;
/** More work than this between two beats means that the loop was held. With less it kept turning, and reading. */
const HELD_MS = BEAT_MS + 10;

/** A clock that stands still while the event loop waits for work. */
const busyNow = (): number => clock.now() - (performance.nodeTiming?.idleTime ?? Number.NaN);

let [watchers, last, beforeLast] = [0, 0, 0];
let timer: NodeJS.Timeout | undefined;

function beat(): void {
  beforeLast = last;
  last = busyNow();
}

const ifHeld = (busyMs: number): number => (busyMs > HELD_MS ? busyMs : 0);

/**
 * How long bytes that are read now may have waited for a blocked event loop. After a block, timers run before sockets
 * are read, so the time before the last beat counts too.
 */
export const longestWaitMs = (): number =>
  timer === undefined ? 0 : ifHeld(last - beforeLast) + ifHeld(busyNow() - last);

/** Keeps `longestWaitMs()` working until the returned function is called. Call that only once. */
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
