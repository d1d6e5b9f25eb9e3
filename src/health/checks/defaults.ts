import { statfs } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { healthOptions } from '../../config/options/health';
import { readOptions } from '../../config/read-options';
import { workingDirectory } from '../../core/loading/look-up';
import { shareRun } from '../../core/share-run';
import { withDeadline } from '../../core/time/deadline';
import type { Check, Health } from '../check';
import { healthOfError } from '../running/result';
import { usingThreadPool, withTimeout } from '../running/timeout';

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

/** Callers share one `statfs` call, since each call on a disk that hangs would hold a thread of the pool for good. */
function diskLook(options: DiskSpaceOptions | undefined): () => Promise<Health> {
  const { path, threshold } = readOptions(healthOptions.health.diskSpace, options, 'checks.diskSpace()');
  const absolute = resolve(workingDirectory(), path);
  return shareRun(async () => {
    // Not from `fs/promises`, whose loading would add 5 ms to each start.
    const disk = await promisify(statfs)(absolute).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    const [total, free] = disk ? [disk.blocks * disk.bsize, disk.bavail * disk.bsize] : [0, 0];
    const details = { total, free, threshold, path: absolute, exists: disk !== undefined };
    return { status: disk && free >= threshold ? 'UP' : 'DOWN', details };
  });
}

export const diskSpace = (options?: DiskSpaceOptions): Check => usingThreadPool(diskLook(options));

/** How long the default check waits for the disk: less once it has a result to repeat, since a probe waits with it. */
const [FIRST_PATIENCE_MS, PATIENCE_MS] = [500, 100];
const DENIED = 'health.diskSpace.path is not covered by --allow-fs-read';
const UNANSWERED = "the latest look at the disk has no answer yet; Node's thread pool may be full";

function healthOfRefusal(error: NodeJS.ErrnoException): Health {
  return error.code === 'ERR_ACCESS_DENIED' ? { status: 'UNKNOWN', details: { reason: DENIED } } : healthOfError(error);
}

/**
 * The check that every service has. Nobody asked for it, so it must not fail an app that is busy or may not look at its
 * disk. While an answer is late it repeats the last one, and the late one counts from when it comes.
 */
export function defaultDiskSpace(options: DiskSpaceOptions): Check {
  const look = diskLook(options);
  let known: Health | undefined;
  let answer: Promise<Health> | undefined;
  function ask(): Promise<Health> {
    const looked = look()
      .catch(healthOfRefusal)
      .then((health) => {
        answer = undefined;
        known = health;
        return health;
      });
    const repeat = (): Health => ({
      status: known?.status ?? 'UNKNOWN',
      details: { ...known?.details, reason: UNANSWERED },
    });
    // `withTimeout` leaves out time in which the loop is blocked, so a slow start-up does not make the first result UNKNOWN.
    return known ? withDeadline(looked, PATIENCE_MS, repeat) : withTimeout(looked, FIRST_PATIENCE_MS, repeat);
  }
  return () => (answer ??= ask());
}
