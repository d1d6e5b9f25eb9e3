import { readFileSync } from 'node:fs';
import { isProxy } from 'node:util/types';
import { exists } from '../core/loading/look-up';
import { copyOf, type Manifest } from './copies';
import { type Listing, markedIn, memberAt } from './library';
import { loadedModule, watchModules } from './module-watcher';

// Finds the listed libraries among the files that the app loads. It looks at every file, so it reads a package.json
// only when a folder's name or a file's exports have told it to.

/** The root and the folder's name of the innermost package that holds a path. */
const PACKAGE = /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)\//;

/** A listing, and by a package's root whether that is a copy of its library. An app may have several. */
interface Wanted {
  readonly listing: Listing;
  readonly roots: Map<string, boolean>;
  /** The objects whose mark we have seen. A later file that exports one only passes the library on. */
  readonly marked: WeakSet<object>;
}

const watched = new WeakSet<readonly Listing[]>();
const byName = new Map<string, Wanted[]>();
/** By the last segment of the file that marks the library. */
const byFileName = new Map<string, Wanted[]>();
/** By a file's path, what to do with its exports. It stays, since an app may clear the cache and load the file again. */
const patchesAt = new Map<string, ((exports: unknown) => void)[]>();

function add<Item>(lists: Map<string, Item[]>, key: string, item: Item): void {
  lists.set(key, [...(lists.get(key) ?? []), item]);
}

const fileNameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

function manifestOf(root: string): Manifest {
  try {
    const { name, version } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'));
    return {
      name: typeof name === 'string' ? name : undefined,
      version: typeof version === 'string' ? version : undefined,
    };
  } catch {
    return {};
  }
}

function adopt({ listing: [, , , load], roots }: Wanted, root: string, manifest: Manifest): void {
  roots.set(root, true);
  const library = load();
  const copy = copyOf(library, manifest);
  for (const patch of library.patches) {
    const path = patch.files.map((file) => root + file).find((each) => loadedModule(each) ?? exists(each));
    if (path === undefined) {
      if (!patch.isOptional) copy.miss(patch, `it has no ${patch.files[0]}`);
      continue;
    }
    const apply = (exports: unknown): void => copy.apply(patch, memberAt(exports, patch.target));
    add(patchesAt, path, apply);
    const loaded = loadedModule(path);
    if (loaded !== undefined) apply(loaded.exports);
  }
}

const patchesFile = ({ listing: [, , , load] }: Wanted, file: string): boolean =>
  load().patches.some(({ files }) => files.includes(file));

/** An ES module counts only if a patch names it: its library may be one that we meet as the app runs. */
function findByName(path: string, isEsModule = false): void {
  const found = PACKAGE.exec(path);
  const named = found && byName.get(found[1] as string);
  if (!named || path.endsWith('.json')) return;
  const [root, name] = found;
  for (const wanted of named) {
    if (wanted.roots.has(root) || (isEsModule && !patchesFile(wanted, path.slice(root.length)))) continue;
    wanted.roots.set(root, false);
    const manifest = manifestOf(root);
    // Another package may be installed under this name.
    if ((manifest.name ?? name) === name) adopt(wanted, root, manifest);
  }
}

function findByMark(path: string, exports: unknown, candidates: readonly Wanted[]): void {
  // The app's own file may be named alike, and export a proxy that throws for a name it does not know.
  if (isProxy(exports)) return;
  for (const wanted of candidates) {
    const [, file, mark] = wanted.listing;
    const marked = path.endsWith(`/${file}`) && markedIn(exports, mark);
    if (!marked || wanted.marked.has(marked)) continue;
    wanted.marked.add(marked);
    const root = path.slice(0, -file.length);
    if (!wanted.roots.get(root)) adopt(wanted, root, manifestOf(root));
  }
}

function see(path: string, exports: unknown): void {
  findByName(path);
  const candidates = byFileName.get(fileNameOf(path));
  if (candidates !== undefined) findByMark(path, exports, candidates);
  const patches = patchesAt.get(path);
  if (patches !== undefined) for (const apply of patches) apply(exports);
}

/** Hears of an ES module of one of `listedPackages()`, once it has been evaluated. */
export function seeEsModule(path: string, namespace: object): void {
  findByName(path, true);
  for (const apply of patchesAt.get(path) ?? []) apply(namespace);
}

/** The names of the packages that are listed by now. */
export const listedPackages = (): string[] => [...byName.keys()];

/**
 * Patches the libraries of `list`, loaded already or later, for good: others may wrap our wrappers in turn. A library's
 * descriptor is loaded when the app loads that library. A list that is watched already is left as it is.
 */
export function watchLibraries(list: readonly Listing[]): void {
  if (watched.has(list)) return;
  watched.add(list);
  for (const listing of list) {
    const wanted = { listing, roots: new Map(), marked: new WeakSet() };
    add(byName, listing[0], wanted);
    add(byFileName, fileNameOf(listing[1]), wanted);
  }
  watchModules(see);
}
