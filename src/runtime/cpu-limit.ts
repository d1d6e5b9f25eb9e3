import fs = require('node:fs');

import { posix } from 'node:path';

const { readFileSync } = fs;

export interface CpuLimit {
  readonly cores: number;
  /** In how many periods the limit was used up, ever. */
  readonly throttled: number;
}

function textOf(...path: string[]): string {
  try {
    return readFileSync(posix.join(...path), 'latin1');
  } catch {
    return '';
  }
}

function limitIn(folder: string): CpuLimit | undefined {
  const both =
    textOf(folder, 'cpu.max') || `${textOf(folder, 'cpu.cfs_quota_us')} ${textOf(folder, 'cpu.cfs_period_us')}`;
  const [quota = 0, period = 0] = both.trim().split(/\s+/).map(Number);
  if (!(quota > 0 && period > 0)) return undefined;
  return {
    cores: quota / period,
    throttled: Number(/^nr_throttled (\d+)/m.exec(textOf(folder, 'cpu.stat'))?.[1] ?? 0),
  };
}

/** The CPU limit of the process's control group, of either version, or of the nearest one above it that has one. */
export function cpuLimit(root = '/'): CpuLimit | undefined {
  const groups = textOf(root, 'proc/self/cgroup');
  const first = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)/m.exec(groups)?.[1];
  const mount = posix.join(root, 'sys/fs/cgroup', first ? 'cpu' : '');
  // A container often has its own group mounted at the top, whatever path it is told.
  for (let path = first ?? /^0::(\/.*)/m.exec(groups)?.[1]; path; path = path === '/' ? '' : posix.dirname(path)) {
    const limit = limitIn(posix.join(mount, path));
    if (limit) return limit;
  }
  return undefined;
}
