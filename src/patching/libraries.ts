import { readFileSync } from 'node:fs';
import { isProxy } from 'node:util/types';
import { exists } from '../core/loading/look-up';
import { copyOf, type Manifest } from './copies';
import { hasMember, type Listing, memberAt } from './library';
import { loadedModule, watchModules } from './module-watcher';

// Finds the listed libraries among the files that the app loads. It looks at every file, so it reads a package.json
// only when a folder's name or a file's exports have told it to.

const NODE_MODULES = '/node_modules/';
const watched = new WeakSet<readonly Listing[]>();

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

/** Looks for one library, of which an app may have several copies. */
class Finder {
  readonly #listing: Listing;
  readonly #ending: string;
  readonly #folder: string;
  /** By a package's root, whether it is a copy of the library. */
  readonly #roots = new Map<string, boolean>();
  /** By a file's path, what to do with its exports. It stays, since an app may clear the cache and load it again. */
  readonly #patches = new Map<string, ((exports: unknown) => void)[]>();

  constructor(listing: Listing) {
    this.#listing = listing;
    this.#folder = `${listing[0]}/`;
    this.#ending = `/${listing[1]}`;
  }

  /** `folderAt` is where the name of the file's package begins in `path`, or 0 outside any node_modules. */
  see(path: string, folderAt: number, exports: unknown): void {
    const [name, file, mark] = this.#listing;
    if (folderAt > 0 && path.startsWith(this.#folder, folderAt) && !path.endsWith('.json')) {
      const root = path.slice(0, folderAt) + this.#folder;
      if (!this.#roots.has(root)) {
        const manifest = manifestOf(root);
        this.#roots.set(root, false);
        // Another package may be installed under this name.
        if ((manifest.name ?? name) === name) this.#adopt(root, manifest);
      }
    }
    // The app's own file may end alike, and export a proxy that throws for a name it does not know.
    if (path.endsWith(this.#ending) && !isProxy(exports) && hasMember(exports, mark)) {
      const root = path.slice(0, -file.length);
      if (!this.#roots.get(root)) this.#adopt(root, manifestOf(root));
    }
    if (this.#patches.size > 0) for (const apply of this.#patches.get(path) ?? []) apply(exports);
  }

  #adopt(root: string, manifest: Manifest): void {
    this.#roots.set(root, true);
    const library = this.#listing[3]();
    const copy = copyOf(library, manifest);
    for (const patch of library.patches) {
      const path = patch.files.map((file) => root + file).find((each) => loadedModule(each) ?? exists(each));
      if (path === undefined) {
        if (!patch.isOptional) copy.miss(patch, `it has no ${patch.files[0]}`);
        continue;
      }
      const apply = (exports: unknown): void => copy.apply(patch, memberAt(exports, patch.target));
      this.#patches.set(path, [...(this.#patches.get(path) ?? []), apply]);
      const loaded = loadedModule(path);
      if (loaded !== undefined) apply(loaded.exports);
    }
  }
}

/**
 * Patches the libraries of `list`, loaded already or later, for good: others may wrap our wrappers in turn. A library's
 * descriptor is loaded when the app loads that library. A list that is watched already is left as it is.
 */
export function watchLibraries(list: readonly Listing[]): void {
  if (watched.has(list)) return;
  watched.add(list);
  const finders = list.map((listing) => new Finder(listing));
  watchModules((path, exports) => {
    const at = path.lastIndexOf(NODE_MODULES);
    for (const finder of finders) finder.see(path, at < 0 ? 0 : at + NODE_MODULES.length, exports);
  });
}
