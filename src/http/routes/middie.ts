import { hidden } from '../hidden';
import { isCatchAll } from './findings';
import { compilePatterns } from './path-pattern';

type Entry = readonly [path: unknown, handler: unknown];

const matchers = new WeakMap<Entry, (path: string) => string | undefined>();

function matcherOf(entry: Entry): (path: string) => string | undefined {
  const mount = typeof entry[0] === 'string' ? entry[0].replace(/\/$/, '') : '';
  if (mount === '' || isCatchAll(mount)) return () => undefined;
  try {
    const matches = compilePatterns([`${mount}/**`], { ignoreCase: true });
    return (path) => matches(path) && mount;
  } catch {
    return () => undefined; // A spelling that middie knows, and our patterns do not.
  }
}

/** The longest of the paths given to `fastify.use()`, of @fastify/middie, that `path` lies under. */
export function middieMount(fastify: object, path: string): string | undefined {
  let entries: unknown;
  for (let at = fastify; at && entries === undefined; at = Object.getPrototypeOf(at)) {
    entries = hidden(at, 'fastify-middie-middlewares');
  }
  let longest: string | undefined;
  for (const entry of Array.isArray(entries) ? (entries as Entry[]) : []) {
    if (!matchers.has(entry)) matchers.set(entry, matcherOf(entry));
    const mount = matchers.get(entry)?.(path);
    if (mount !== undefined && mount.length > (longest?.length ?? 0)) longest = mount;
  }
  return longest;
}
