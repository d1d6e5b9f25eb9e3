import { closeSync, openSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { guard } from '../faults';
import { exists } from './look-up';

interface Manifest {
  folder: string;
  version?: string;
  exports?: { '.'?: { default?: { default?: string } } };
}

/** The package.json of a dependency of ours, which is not loaded for it. `undefined` in a bundle. Never throws. */
export function manifestOf(name: string): Manifest | undefined {
  try {
    const folder = module.paths.map((modules) => join(modules, name)).find(exists);
    return folder && { ...JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')), folder };
  } catch {
    return undefined;
  }
}

/** What `import` gives of a dependency with a separate build for it, where Node can load that at once. Never throws. */
export function importedCopy<Module>(name: string): Module | undefined {
  const { folder = '', exports: entries } = manifestOf(name) ?? {};
  const file = entries?.['.']?.default?.default;
  try {
    return file?.endsWith('.mjs') ? module.require(join(folder, file)) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Runs a step that loads a dependency while the app runs. A failure is a fault, and the step can be tried again. It is
 * not begun without a spare file descriptor, since Node would remember the package as missing for good.
 */
export function tryLoading<T>(load: () => T): T | undefined {
  return guard('load', () => {
    try {
      closeSync(openSync(devNull, 'r'));
    } catch (error) {
      if (/^E[MN]FILE$/.test((error as NodeJS.ErrnoException).code ?? '')) throw error;
    }
    return load();
  });
}
