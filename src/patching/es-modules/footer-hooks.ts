import type { LoadFnOutput, LoadHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { MessagePort } from 'node:worker_threads';
import { type FileSelection, selects, withSlashes } from '../file-patterns';
import { namespaceFooter, withBindings } from './footer';

// What happens to a module's text as it loads. Where Node has no synchronous hooks, it loads this file in a thread.
// The app waits for that, so nothing that it imports may be a part of the bundle that `start()` loads.

export interface Wanted {
  /** The files whose exports may be replaced. */
  readonly bindings: FileSelection;
  /** The files whose exports are only read. */
  readonly namespaces: FileSelection;
}

/** For a file of `Wanted.bindings`: the code that will run, or why it runs as it was. */
export type Note = { url: string; code: string; hasTypes: boolean } | { url: string; failure: string };

export const pathOf = (url: string): string => withSlashes(fileURLToPath(url));

/** What a loader has given, with our footers if it is an ES module that is wanted. Never throws. */
export function rewritten<Loaded extends Pick<LoadFnOutput, 'format' | 'source'>>(
  url: string,
  loaded: Loaded,
  wanted: Wanted,
  tell: (note: Note) => void,
): Loaded {
  const { format, source } = loaded;
  if (!format?.startsWith('module') || !url.startsWith('file:') || !source) return loaded;
  try {
    const path = pathOf(url);
    const [binds, shows] = [selects(wanted.bindings, path), selects(wanted.namespaces, path)];
    if (!binds && !shows) return loaded;
    let code = typeof source === 'string' ? source : new TextDecoder().decode(source as Uint8Array);
    if (binds) {
      code = withBindings(url, code);
      tell({ url, code, hasTypes: format !== 'module' });
    }
    return { ...loaded, source: shows ? code + namespaceFooter(url) : code };
  } catch (error) {
    tell({ url, failure: String(error) });
    return loaded;
  }
}

let given: { wanted: Wanted; port: MessagePort };
/** This hook may be in the chain several times, and only the outermost sees the code that will run. */
const loading = new Set<string>();

export function initialize(data: typeof given | undefined): void {
  given = data ?? given;
}

export const load: LoadHook = async (url, context, next) => {
  if (loading.has(url)) return next(url, context);
  loading.add(url);
  try {
    return rewritten(url, await next(url, context), given.wanted, (note) => given.port.postMessage(note));
  } finally {
    loading.delete(url);
  }
};
