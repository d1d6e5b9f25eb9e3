import Module from 'node:module';
import { guard } from '../../core/faults';

/** By the end of a file's path, what to do with its exports. */
export type ModulePatches = Readonly<Record<string, (exports: never, filename: string) => void>>;

interface Loaded {
  filename?: string | null;
  exports: unknown;
  load(filename: string): void;
}

/**
 * Applies the patches to CommonJS files, loaded already or later. An ES module app reaches these frameworks through
 * the CommonJS loader too, so no loader hook is needed.
 */
export function watchModules(patches: ModulePatches): void {
  const endings = Object.keys(patches);
  function inspect({ filename, exports }: Pick<Loaded, 'filename' | 'exports'>): void {
    const path = filename?.replaceAll('\\', '/');
    const ending = path && endings.find((candidate) => path.endsWith(candidate));
    if (ending) guard('http.routes', () => patches[ending]?.(exports as never, filename as string));
  }
  for (const loaded of Object.values((Module as unknown as { _cache?: Record<string, Loaded> })._cache ?? {}))
    inspect(loaded);
  const prototype = Module.prototype as unknown as Loaded;
  const { load } = prototype;
  prototype.load = function (this: Loaded, ...args) {
    const result = load.apply(this, args);
    inspect(this);
    return result;
  };
}
