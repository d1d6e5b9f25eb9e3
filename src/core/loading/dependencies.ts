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

let spare: number | undefined;

/** Whether a file descriptor is free. One that is, is kept as the spare. */
function takeSpare(): boolean {
  try {
    spare ??= openSync(devNull, 'r');
    return true;
  } catch (error) {
    return !/^E[MN]FILE$/.test((error as NodeJS.ErrnoException).code ?? '');
  }
}

function freeSpare(): void {
  const descriptor = spare;
  spare = undefined;
  if (descriptor !== undefined) guard('load', () => closeSync(descriptor));
}

/** Sets one file descriptor aside, so that `tryLoading` works when the app has used up all the others. */
export function holdSpareDescriptor(): () => void {
  takeSpare();
  return freeSpare;
}

/**
 * Runs a step that loads a dependency while the app runs. A failure is a fault, and the step can be tried again. It is
 * not begun without a free file descriptor, since Node would remember the package as missing for good.
 */
export function tryLoading<T>(load: () => T): T | undefined {
  const wasHeld = spare !== undefined;
  const loaded = guard('load', () => {
    if (!takeSpare()) throw new Error('EMFILE: no file descriptor is free');
    freeSpare();
    return load();
  });
  if (wasHeld) takeSpare();
  return loaded;
}
