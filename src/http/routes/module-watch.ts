import Module from 'node:module';
import { guard } from '../../core/faults';

/** By the end of a file's path, what to do with its exports. */
export type ModulePatches = Readonly<Record<string, (exports: never, filename: string) => void>>;

interface Loaded {
  filename?: string | null;
  exports: unknown;
  load(filename: string): void;
}

const watched: Record<string, ModulePatches[string]> = {};
let endings: string[] = [];

function inspect({ filename, exports }: Pick<Loaded, 'filename' | 'exports'>, among: readonly string[]): void {
  const path = filename?.replaceAll('\\', '/');
  const ending = path && among.find((candidate) => path.endsWith(candidate));
  if (ending) guard('http.routes', () => watched[ending]?.(exports as never, filename as string));
}

/**
 * Applies the patches to CommonJS files, loaded already or later, for good. An ending that is watched already keeps its
 * patch. An ES module app reaches these libraries through the CommonJS loader too, so no loader hook is needed.
 */
export function watchModules(patches: ModulePatches): void {
  const isFirst = endings.length === 0;
  const added = Object.keys(patches).filter((ending) => !endings.includes(ending));
  for (const ending of added) watched[ending] = patches[ending] as ModulePatches[string];
  endings = [...endings, ...added];
  for (const loaded of Object.values((Module as unknown as { _cache?: Record<string, Loaded> })._cache ?? {}))
    inspect(loaded, added);
  if (!isFirst) return;
  const prototype = Module.prototype as unknown as Loaded;
  const { load } = prototype;
  prototype.load = function (this: Loaded, ...args) {
    const result = load.apply(this, args);
    inspect(this, endings);
    return result;
  };
}
