import { posix, resolve, sep } from 'node:path';
import { realPath } from '../core/loading/look-up';

/** Tests of a file's absolute path, with forward slashes. Plain data, since it is sent to Node's thread for hooks. */
export interface FileSelection {
  readonly include: readonly RegExp[];
  readonly exclude: readonly RegExp[];
}

export function selects({ include, exclude }: FileSelection, path: string): boolean {
  return include.some((test) => test.test(path)) && !exclude.some((test) => test.test(path));
}

export const withSlashes = (path: string): string => (sep === '/' ? path : path.replaceAll(sep, '/'));

export const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** `a/{b,c}` is `a/b` and `a/c`. */
function alternativesOf(pattern: string): string[] {
  const [, before, choices, after] = /^(.*?)\{([^{}]*,[^{}]*)\}(.*)$/s.exec(pattern) ?? [];
  return choices?.split(',').flatMap((choice) => alternativesOf(before + choice + after)) ?? [pattern];
}

const isOpen = (segment: string): boolean => /[*?]/.test(segment);

function sourceOf(pattern: string, root: string, entersPackages: boolean): string {
  const segments = posix.normalize(pattern.replace(/^\*\*\/(?=node_modules\/)/, '')).split('/');
  const fixed = segments.splice(0, segments.some(isOpen) ? segments.findIndex(isOpen) : segments.length).join('/');
  const folder = resolve(root, fixed);
  // Node knows a file by its real path, and a package may be hoisted, nested, or in pnpm's store.
  const starts = [folder, realPath(folder)].map((path) => escaped(withSlashes(path).replace(/\/$/, '')));
  if (/^node_modules(\/|$)/.test(fixed)) starts.push(`.*/${escaped(fixed.replace(/\/$/, ''))}`);
  const slash = entersPackages ? '/' : '/(?!node_modules/)';
  const anyDepth = `(?:${slash}[^/]+)*`;
  const rest = segments.filter(Boolean).map((segment) => {
    if (segment === '**') return anyDepth;
    const name = segment.replace(/\*+|[^*]/g, (part) =>
      part[0] === '*' ? '[^/]*' : part === '?' ? '[^/]' : escaped(part),
    );
    return (isOpen(segment) ? slash : '/') + name;
  });
  // A name without a wildcard may be that of a folder.
  return `(?:${starts.join('|')})${rest.join('')}${isOpen(segments.at(-1) ?? '') ? '' : anyDepth}`;
}

/**
 * The test for a pattern from `root`, with `*`, `**`, `?` and `{a,b}`. A folder stands for all that is in it. Without
 * `entersPackages`, no wildcard stands for a folder named `node_modules`.
 */
export function filePattern(pattern: string, root: string, entersPackages = false): RegExp {
  const sources = alternativesOf(withSlashes(pattern)).map((each) => sourceOf(each, root, entersPackages));
  return new RegExp(`^(?:${sources.join('|')})$`);
}
