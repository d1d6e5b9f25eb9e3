import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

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

interface Manifest {
  folder: string;
  version?: string;
  exports?: { '.'?: { default?: { default?: string } } };
}

/** The package.json of a dependency of ours, which is not loaded for it. `undefined` in a bundle. Never throws. */
export function manifestOf(name: string): Manifest | undefined {
  const read = (folder: string): Manifest => ({
    ...JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')),
    folder,
  });
  const folder = orElse(() => module.paths.map((modules) => join(modules, name)).find(exists), undefined);
  return folder === undefined ? undefined : orElse(() => read(folder), undefined);
}

/** What `import` gives of a dependency that has a separate build for it, where Node can load that at once. Never throws. */
export function importedCopy<Module>(name: string): Module | undefined {
  const manifest = manifestOf(name);
  const file = manifest?.exports?.['.']?.default?.default;
  return file?.endsWith('.mjs')
    ? orElse(() => module.require(join(manifest?.folder ?? '', file)), undefined)
    : undefined;
}
