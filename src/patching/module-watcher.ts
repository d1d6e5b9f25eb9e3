import Module from 'node:module';
import { sep } from 'node:path';
import { reportFault } from '../core/faults';
import { wrap } from './wrap';

/** Hears of a file that has been evaluated. `path` has forward slashes on every system. */
export type ModuleListener = (path: string, exports: unknown) => void;

interface Loaded {
  filename?: string | null;
  exports: unknown;
  loaded?: boolean;
  load(filename: string): void;
}

const listeners: ModuleListener[] = [];

const cache = (): Record<string, Loaded | undefined> =>
  (Module as unknown as { _cache?: Record<string, Loaded> })._cache ?? {};

const isInstalled = ({ filename }: Loaded): boolean => Boolean(filename?.includes(`${sep}node_modules${sep}`));

function tell(listener: ModuleListener, { filename, exports }: Loaded): void {
  try {
    if (filename) listener(sep === '/' ? filename : filename.replaceAll(sep, '/'), exports);
  } catch (error) {
    reportFault('patching', error);
  }
}

/** The file at `path`, if it has been evaluated to its end. */
export function loadedModule(path: string): { exports: unknown } | undefined {
  const module = cache()[path.replaceAll('/', sep)];
  return module?.loaded === false ? undefined : module;
}

/**
 * Tells `listener` of each file that has passed the CommonJS loader, and of each that will, for good. An ES module
 * imports a CommonJS library through that loader too. A listener that is added again hears the loaded files again.
 */
export function watchModules(listener: ModuleListener): void {
  if (!listeners.includes(listener) && listeners.push(listener) === 1) {
    // Written out, since the app's files are evaluated inside it and must find `Error.stackTraceLimit` as it was.
    wrap(
      Module.prototype as unknown as Loaded,
      'load',
      (wrapped) =>
        function (...args: unknown[]): unknown {
          const result = wrapped.original.apply(this, args);
          for (const each of listeners) tell(each, this);
          return result;
        },
    );
  }
  const loaded = Object.values(cache()).filter(
    (module): module is Loaded => Boolean(module) && module?.loaded !== false,
  );
  // The cache has a file ahead of those that it requires, and a package should be heard before the app's use of it.
  for (const module of loaded) if (isInstalled(module)) tell(listener, module);
  for (const module of loaded) if (!isInstalled(module)) tell(listener, module);
}
