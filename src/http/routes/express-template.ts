import { isCatchAll } from './findings';

/** A router that is mounted in itself under several paths would double them at each step. */
const MAX_PATHS = 64;

/** The full paths of a mount or a route: several, where it or a mount above it was given an array. */
export interface Template {
  readonly paths: readonly string[];
  readonly label: string;
  /** Of its last part. */
  readonly isCatchAll: boolean;
  /** No part of it is a catch-all. */
  readonly isSpecific: boolean;
}

export const ROOT: Template = { paths: [''], label: '', isCatchAll: false, isSpecific: true };

/** The paths in what the app gave Express: a text, a regular expression, or nested arrays of them. */
export const pathsOf = (path: unknown): string[] => [path].flat(Infinity).map(String);

/** Each of `paths` under each of the prefix's. */
export function extend(prefix: Template, paths: readonly string[]): Template {
  const full = prefix.paths.flatMap((above) => paths.map((path) => (path === '/' && above ? above : above + path)));
  const distinct = [...new Set(full)].slice(0, MAX_PATHS);
  const label = distinct.join('|');
  return { paths: distinct, label, isCatchAll: paths.some(isCatchAll), isSpecific: !isCatchAll(label) };
}
