import { dateNow, unfaked } from './real-time';

const nanosNow = unfaked(process.hrtime, 'hrtime').bigint;
const nanos = BigUint64Array.of(1n);
const halves = new Uint32Array(nanos.buffer);
const [LOW, HIGH] = halves[0] === 1 ? [0, 1] : [1, 0];

/**
 * On Node 20 `performance.now()` allocates its result, and so does turning a BigInt into a number. Stored straight
 * into a typed array, the BigInt is compiled away.
 */
function now(): number {
  nanos[0] = nanosNow();
  return ((halves[HIGH] as number) * 0x1_0000_0000 + (halves[LOW] as number)) * 1e-6;
}

/** Where every timer and timestamp reads the time. Fake timers do not move it; the test kit replaces these two functions. */
export const clock: {
  /** Monotonic milliseconds, for durations. */
  now: () => number;
  /** Milliseconds since the epoch, for timestamps. */
  date: () => number;
} = {
  now,
  date: dateNow,
};
