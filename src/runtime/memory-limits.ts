import fs = require('node:fs');

import { freemem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

// Taken now, so that a later mock of the file system plays no part.
const { readFileSync } = fs;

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

/**
 * How many bytes could be allocated if they are never written to. A container's limit does not count those, but
 * `ulimit -v`, `ulimit -d`, Windows, and a Linux that does not overcommit do. 0 if Linux does not tell.
 */
export function spareAddressSpace(): number {
  if (process.platform !== 'linux') return process.platform === 'win32' ? freemem() : Number.POSITIVE_INFINITY;
  try {
    const text = ['self/limits', 'self/status', 'meminfo']
      .map((name) => readFileSync(`/proc/${name}`, 'latin1'))
      .join('');
    const figure = (name: string): number => Number(new RegExp(`^${name}:?\\s+(\\d+)`, 'm').exec(text)?.[1]);
    const spares = [
      figure('Max address space') - 1024 * figure('VmSize'),
      figure('Max data size') - 1024 * figure('VmData'),
    ];
    if (readFileSync('/proc/sys/vm/overcommit_memory', 'latin1').startsWith('2'))
      spares.push(1024 * (figure('CommitLimit') - figure('Committed_AS')));
    // A limit that reads "unlimited" is NaN.
    return Math.min(...spares.filter(Number.isFinite));
  } catch {
    return 0;
  }
}
