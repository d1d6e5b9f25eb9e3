import { performance } from 'node:perf_hooks';

/** Where every timer and timestamp reads the time. The test kit replaces these two functions. */
export const clock: {
  /** Monotonic milliseconds, for durations. */
  now: () => number;
  /** Milliseconds since the epoch, for timestamps. */
  date: () => number;
} = {
  now: performance.now.bind(performance),
  date: Date.now,
};
