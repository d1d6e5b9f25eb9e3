import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { isModuleNamespaceObject, isProxy } from 'node:util/types';
import { guard } from '../../core/faults';
import { type FileSelection, selects, withSlashes } from '../../patching/file-patterns';
import { wrap } from '../../patching/wrap';
import { type FileExports, isPlain, membersOf, type Slot } from './file-exports';
import { textOf } from './source-text';

interface CommonJsModule {
  exports: unknown;
  filename?: string | null;
  loaded?: boolean;
  children?: CommonJsModule[];
  _compile(code: string, filename: string, format?: string): unknown;
}

/** A getter that only reads a variable, as compilers write an export. Any other may load a file, or warn. */
const READS_VARIABLE =
  /^(?:\(\)\s*=>\s*[\w$]+(?:\[[\w$]+\])?|(?:function|get)?\s*[\w$]*\s*\(\)\s*\{\s*return [\w$]+;?\s*\})$/;

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null && !isProxy(value);

/** By each object that `opened` has made, its exports. */
const openedSlots = new WeakMap<object, (() => Slot)[]>();

/** The getters of a compiled module's exports that are safe to run. */
function exportGetters(exports: object): [name: string, get: () => unknown][] {
  if (!Object.hasOwn(exports, '__esModule')) return [];
  return Object.entries(Object.getOwnPropertyDescriptors(exports)).flatMap(([name, { get }]) =>
    get && READS_VARIABLE.test(textOf(get)) ? [[name, get]] : [],
  );
}

/**
 * The getters of esbuild, SWC and webpack cannot be redefined. This gives a copy of such exports whose getters can be
 * told to hand out a stand-in, for as long as the variable holds the function that it stands in for.
 */
function opened(exports: unknown): unknown {
  if (!isObject(exports) || openedSlots.has(exports)) return exports;
  const getters = exportGetters(exports);
  if (getters.length === 0) return exports;
  const descriptors = Object.getOwnPropertyDescriptors(exports);
  // The file could assign to any other property later, which a copy would miss.
  const isAllGetters = Object.entries(descriptors).every(([name, { get }]) => get || name === '__esModule');
  if (!isAllGetters) return exports;
  const slots = getters.map(([name, get]) => {
    let original: unknown;
    let standIn: unknown;
    (descriptors[name] as PropertyDescriptor).get = () => {
      const value = get();
      return value === original ? standIn : value;
    };
    const replace = (given: unknown): void => {
      original = get();
      standIn = given;
    };
    return () => ({ name, value: get(), replace });
  });
  const copy: object = Object.create(Object.prototype, descriptors);
  openedSlots.set(copy, slots);
  return copy;
}

function slotsOf(exports: object): Slot[] {
  const behindGetters =
    openedSlots.get(exports)?.map((slot) => slot()) ??
    exportGetters(exports).map(([name, get]) => ({ name, value: get() }));
  return [...membersOf(exports), ...behindGetters];
}

/** esbuild sets `module.exports` before it requires anything, so a file in a cycle with this one gets the copy too. */
function openOnAssignment(module: CommonJsModule): () => void {
  let { exports } = module;
  const set = (value: unknown): void => {
    exports = guard('measure', () => opened(value)) ?? value;
  };
  Object.defineProperty(module, 'exports', { get: () => exports, set });
  return () => void Reflect.defineProperty(module, 'exports', { value: exports, writable: true });
}

/** A file may make `module.exports` a getter, which is not ours to run. */
const exportsOf = (module: CommonJsModule): unknown => Object.getOwnPropertyDescriptor(module, 'exports')?.value;

function exportedByChildren({ children = [] }: CommonJsModule): Set<unknown> {
  const values = children.map(exportsOf).flatMap((exports) => {
    const hasMembers = Object(exports) === exports && !isProxy(exports) && !isModuleNamespaceObject(exports);
    return hasMembers && !Array.isArray(exports) && !ArrayBuffer.isView(exports)
      ? [exports, ...membersOf(exports as object).map(({ value }) => value)]
      : [exports];
  });
  return new Set(values);
}

export function measureCommonJs(module: CommonJsModule, file: FileExports): void {
  const given = exportsOf(module);
  if (given === undefined || module.children?.some((child) => exportsOf(child) === given)) return;
  let others: Set<unknown> | undefined;
  file.othersExport = (value) => {
    others ??= exportedByChildren(module);
    return others.has(value);
  };
  const replace = (value: unknown): void => {
    module.exports = value;
  };
  // Those who have required the file already would not get the copy.
  const exports = module.loaded ? given : opened(given);
  if (exports !== given) replace(exports);
  if (isObject(exports) && isPlain(exports)) file.measure(slotsOf(exports));
  else file.measure([{ name: 'default', value: exports, replace }]);
}

/**
 * Tells `listener` of each CommonJS module among `files` once it has run, with the code that ran: under tsx or ts-node
 * that is not the text of the file. It also hears of those that have loaded already.
 */
export function watchCommonJs(
  files: FileSelection,
  listener: (module: CommonJsModule, path: string, code: string) => void,
): () => void {
  const isEsModule = (module: CommonJsModule): boolean => isModuleNamespaceObject(exportsOf(module));
  for (const module of Object.values(require.cache ?? {}) as unknown as CommonJsModule[]) {
    const path = withSlashes(module?.filename ?? '');
    if (module?.loaded && !/\.(json|node)$/.test(path) && selects(files, path) && !isEsModule(module))
      guard('measure', () => listener(module, path, readFileSync(path, 'utf8')));
  }
  // Written out, since the app's files are evaluated inside it and must find `Error.stackTraceLimit` as it was.
  return wrap(
    Module.prototype as unknown as CommonJsModule,
    '_compile',
    (wrapped) =>
      function (...args: unknown[]): unknown {
        const path = withSlashes(String(args[1]));
        if (wrapped.isUndone || !selects(files, path)) return wrapped.original.apply(this, args);
        const code = String(args[0]);
        const restore = code.includes('__toCommonJS') ? guard('measure', () => openOnAssignment(this)) : undefined;
        const result = wrapped.original.apply(this, args);
        restore?.();
        if (!isEsModule(this)) guard('measure', () => listener(this, path, code));
        return result;
      },
  );
}
