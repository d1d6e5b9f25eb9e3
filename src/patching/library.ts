/** The descriptor of an npm package that we instrument. */
export interface Library {
  readonly name: string;
  /** The major versions that our tests run. Others are patched too, wherever they have what a patch needs. */
  readonly tested: readonly number[];
  readonly patches: readonly Patch[];
}

export interface Patch {
  /**
   * Its file, from the package's root. Where versions differ, the first that exists is taken. An ES module build has a
   * patch of its own. The app's `import` of it is seen while the hook of the option `measure` is installed, and what it
   * exports can be changed but not replaced.
   */
  readonly files: readonly string[];
  /** A deployment may leave the file out, and nothing is then lost. */
  readonly isOptional?: boolean;
  /** The way from the file's exports to what is patched, such as `default.prototype`. Default: the exports. */
  readonly target?: string;
  /** The members that the target must have. `a|b` is either, and `a.b` a member of a member. */
  readonly needs: readonly string[];
  /** What the user loses without it, as a clause: `its calls are not timed`. */
  readonly lost: string;
  /** The major versions that are known to have it. In any other, its absence is no loss. Default: all. */
  readonly majors?: { readonly from?: number; readonly to?: number };
  /** Runs once for each target. Without it, `needs` is only checked, for code that meets such objects later. */
  apply?(target: never, has: Check): void;
}

/**
 * For members that only an instance has: whether `object` has all of `needs`. If not, that is said once, with `lost` or
 * else the patch's own.
 */
export type Check = (object: unknown, needs: readonly string[], lost?: string) => boolean;

/**
 * A library's line in a list: all that is known of it before the app loads it. A package is recognised by its name, or,
 * under an alias or as a fork, by a file of which the exports introduce the member `mark`.
 *
 * @example ['pg', 'lib/client.js', 'prototype._pulseQueryQueue', () => require('./drivers/pg').pg]
 */
export type Listing = readonly [name: string, file: string, mark: string, load: () => Library];

/** Asks before it reads: while a file in a cycle of `require`s loads, Node warns of each missing export that is read. */
const memberOf = (object: unknown, key: string): unknown => (key in Object(object) ? Object(object)[key] : undefined);

/** What is found by following `path`, such as `default.prototype`, from `start`. */
export function memberAt(start: unknown, path: string | undefined): unknown {
  return path ? path.split('.').reduce(memberOf, start) : start;
}

/** The object that has the last member of `path`. That member is not read, as it may be a getter. */
function holderOf(start: unknown, path: string): object | undefined {
  const holder = memberAt(start, path.slice(0, Math.max(path.lastIndexOf('.'), 0)));
  return Object(holder) === holder && lastKeyOf(path) in (holder as object) ? (holder as object) : undefined;
}

const lastKeyOf = (path: string): string => path.slice(path.lastIndexOf('.') + 1);

/** Whether `object` has what one entry of `needs` names. */
export function hasMember(object: unknown, need: string): boolean {
  return need.split('|').some((path) => holderOf(object, path) !== undefined);
}

/** The object that introduces `mark`. A subclass, which inherits or overrides it, is no copy of the library. */
export function markedIn(exports: unknown, mark: string): object | undefined {
  const holder = holderOf(exports, mark);
  return holder && !(lastKeyOf(mark) in Object(Object.getPrototypeOf(holder))) ? holder : undefined;
}
