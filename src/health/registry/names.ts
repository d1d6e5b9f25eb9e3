/** Whether `path` is `name` or lies inside it. */
export const isWithin = (path: string, name: string): boolean => path === name || path.startsWith(`${name}/`);

/** Drops case and punctuation. That includes slashes, which the name of an environment variable cannot hold. */
const bare = (name: string): string => name.toLowerCase().replace(/[\p{P}\s]/gu, '') || name;

/**
 * The paths that a name in the options stands for. Case and punctuation count only when some check is spelt exactly
 * so, which keeps `db-1` and `db1` apart.
 */
export function pathsNamed(name: string, paths: readonly string[]): string[] {
  const exact = paths.filter((path) => isWithin(path, name));
  if (exact.length > 0) return exact;
  const wanted = bare(name);
  return paths.filter((path) => path.split('/').some((_, at, all) => bare(all.slice(0, at + 1).join('/')) === wanted));
}
