import { existsSync, realpathSync } from 'node:fs';
import { dirname } from 'node:path';

// Look-ups that we can do without. Under Node's permission model even `existsSync` throws, and `process.cwd()` throws
// once the folder is deleted.

function orElse<T>(look: () => T, fallback: T): T {
  try {
    return look();
  } catch {
    return fallback;
  }
}

/** `false` also for a path that we may not look at. Never throws. */
export const exists = (path: string): boolean => orElse(() => existsSync(path), false);

/** `path` with its links resolved, or as it is when that cannot be done. Never throws. */
export const realPath = (path: string): string => orElse(() => realpathSync(path), path);

/** The working directory, or the entry script's folder when that is gone. Never throws. */
export const workingDirectory = (): string => orElse(() => process.cwd(), dirname(process.argv[1] ?? process.execPath));
