import { statfs } from 'node:fs/promises';
import { resolve } from 'node:path';
import { healthOptions } from '../../config/options/health';
import { readOptions } from '../../config/read-options';
import { workingDirectory } from '../../core/loading/look-up';
import type { Check } from '../check';

// The two checks that every service has.

/** Always UP: it shows that checks run at all. */
export function ping(): Check {
  return () => ({ status: 'UP' });
}

export interface DiskSpaceOptions {
  /** Default: the working directory. */
  path?: string;
  /** Bytes, or text such as `"1GB"`. Default 10 MB. */
  threshold?: number | string;
}

export function diskSpace(options?: DiskSpaceOptions): Check {
  const { path, threshold } = readOptions(healthOptions.health.diskSpace, options, 'checks.diskSpace()');
  const absolute = resolve(workingDirectory(), path);
  return async () => {
    const disk = await statfs(absolute).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    const [total, free] = disk ? [disk.blocks * disk.bsize, disk.bavail * disk.bsize] : [0, 0];
    const details = { total, free, threshold, path: absolute, exists: disk !== undefined };
    return { status: disk && free >= threshold ? 'UP' : 'DOWN', details };
  };
}

/** The check that every service has. Nobody asked for it, so it must not fail an app that may not look at its disk. */
export function defaultDiskSpace(options: DiskSpaceOptions): Check {
  const check = diskSpace(options);
  return async (context) => {
    try {
      return await check(context);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_ACCESS_DENIED') throw error;
      return { status: 'UNKNOWN', details: { reason: 'health.diskSpace.path is not covered by --allow-fs-read' } };
    }
  };
}
