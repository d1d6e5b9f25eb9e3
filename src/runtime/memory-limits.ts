import { getHeapStatistics } from 'node:v8';

/** In bytes, for all of V8's spaces. */
export const heapLimit = (): number => getHeapStatistics().heap_size_limit;

/**
 * What lasting objects may take before V8 ends the process. With a small `--max-old-space-size`, much of `heapLimit()`
 * is the young generation's, and no API tells how much.
 */
export function oldSpaceLimit(): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const megabytes = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  return Math.min(heapLimit(), megabytes * 2 ** 20 || Number.POSITIVE_INFINITY);
}

/** In bytes. A control group without a limit reports 0 or a huge number. */
export function containerLimit(): number | undefined {
  const limit = process.constrainedMemory?.() ?? 0;
  return limit > 0 && limit < 2 ** 53 ? limit : undefined;
}
