// Apart from real-time.ts, since `measured()` does not need `perf_hooks`, which takes over a millisecond to load.
import { performance } from 'node:perf_hooks';

/**
 * `performance.now()`: milliseconds since `timeOrigin`. Fakes shadow the method, and leave the prototype's alone. Bun
 * has it on the object itself.
 */
export const sinceStart: () => number = (Object.getPrototypeOf(performance).now ?? performance.now).bind(performance);

/** When the process began, in milliseconds since the epoch. */
export const timeOrigin: number = performance.timeOrigin;
