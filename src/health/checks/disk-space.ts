import { statfs } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Check } from '../check';

/** DOWN when fewer than `threshold` bytes are free to this user, or the path does not exist. */
export function diskSpace({ path, threshold }: { path: string; threshold: number }): Check {
  const absolute = resolve(path);
  return async () => {
    const disk = await statfs(absolute).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    const [total, free] = disk ? [disk.blocks * disk.bsize, disk.bavail * disk.bsize] : [0, 0];
    const details = { total, free, threshold, path: absolute, exists: disk !== undefined };
    return { status: disk && free >= threshold ? 'UP' : 'DOWN', details };
  };
}
