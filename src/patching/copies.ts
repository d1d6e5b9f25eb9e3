import { describeError } from '../core/faults';
import { warnOnce } from '../core/log';
import { hasMember, type Library, type Patch } from './library';

/** What `info` shows. A library that works in part is in both lists. */
export interface Instrumentation {
  instrumented: { name: string; version: string | undefined; tested: boolean | undefined }[];
  notInstrumented: { name: string; version: string | undefined; lost: string; reason: string }[];
}

/** What a package says of itself. In a bundle there is nothing to ask. */
export interface Manifest {
  readonly name?: string | undefined;
  readonly version?: string | undefined;
}

/** An entry of `needs`, for a log line. */
const inWords = (need: string): string => need.replaceAll('|', ' or ');

const UNREACHED = ['nothing of it is observed', 'we have not seen the parts that we patch'] as const;
const MAX_COPIES = 200;
const copies = new Map<string, Copy>();
/** By a patch's `apply`, which the descriptors of two packages may share, the targets that it has been tried on. */
const targetsOf = new WeakMap<object, WeakSet<object>>();

const hasMet = (patch: Patch, target: unknown): boolean =>
  Boolean(targetsOf.get(patch.apply ?? patch)?.has(target as object));

function noteMet(patch: Patch, target: object): void {
  const key = patch.apply ?? patch;
  targetsOf.set(key, (targetsOf.get(key) ?? new WeakSet()).add(target));
}

/** One installed or bundled copy of a library, and what has come of its patches. */
export class Copy {
  readonly name: string;
  readonly version: string | undefined;
  /** `undefined` also for a fork, whose numbers are its own. */
  readonly #major: number | undefined;
  readonly isTested: boolean | undefined;
  isPatched = false;
  /** The reason for each thing that is lost. */
  readonly losses = new Map<string, string>();

  constructor(library: Pick<Library, 'name' | 'tested'>, { name = library.name, version }: Manifest) {
    this.name = name;
    this.version = version;
    this.#major = name === library.name && version !== undefined ? Number.parseInt(version, 10) : undefined;
    this.isTested = version === undefined ? undefined : library.tested.includes(this.#major as number);
  }

  /** Patches `target`, once, if it has what the patch needs. Never throws. */
  apply(patch: Patch, target: unknown): void {
    if (hasMet(patch, target)) return;
    noteMet(patch, Object(target));
    try {
      const missing = patch.needs.find((need) => !hasMember(target, need));
      if (missing !== undefined)
        this.miss(patch, `it has no ${patch.target ? `${patch.target}.` : ''}${inWords(missing)}`);
      else if (Object.isFrozen(target) && patch.target) this.miss(patch, `its ${patch.target} is frozen`);
      else {
        patch.apply?.(target as never, (object, needs, lost = patch.lost) => this.#has(object, needs, lost));
        this.isPatched ||= patch.apply !== undefined;
      }
    } catch (error) {
      this.#lose(patch.lost, `patching it failed with ${describeError(error)}`);
    }
  }

  /** Says what is lost, unless this version is not known to have what `patch` looks for. */
  miss({ majors, lost }: Patch, reason: string): void {
    const major = this.#major ?? Number.NaN;
    if (majors === undefined || (major >= (majors.from ?? 0) && major <= (majors.to ?? major)))
      this.#lose(lost, reason);
  }

  #has(object: unknown, needs: readonly string[], lost: string): boolean {
    const missing = needs.find((need) => !hasMember(object, need));
    if (missing !== undefined) this.#lose(lost, `its objects have no ${inWords(missing)}`);
    return missing === undefined;
  }

  #lose(lost: string, reason: string): void {
    if (this.losses.has(lost)) return;
    this.losses.set(lost, reason);
    const subject = this.version === undefined ? this.name : `${this.name} ${this.version}`;
    warnOnce(`${subject} ${lost}`, `${subject} is not as we know it (${reason}), so ${lost}`);
  }
}

/** Copies of one version share an entry. */
export function copyOf(library: Pick<Library, 'name' | 'tested'>, manifest: Manifest = {}): Copy {
  const key = `${manifest.name ?? library.name} ${manifest.version}`;
  const copy = copies.get(key) ?? new Copy(library, manifest);
  if (copies.size < MAX_COPIES) copies.set(key, copy);
  return copy;
}

/** For a target that is met as the app runs. If the loader has not shown it to us, its copy is one in a bundle. */
export function patchMet(library: Library, patch: Patch, target: unknown, manifest?: Manifest): void {
  if (!hasMet(patch, target)) copyOf(library, manifest).apply(patch, target);
}

/** The libraries that this process has loaded, by name. */
export function instrumentation(): Instrumentation {
  const sorted = [...copies].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, copy]) => copy);
  return {
    instrumented: sorted
      .filter(({ isPatched }) => isPatched)
      .map(({ name, version, isTested }) => ({ name, version, tested: isTested })),
    notInstrumented: sorted.flatMap(({ name, version, isPatched, losses }) => {
      const all = isPatched || losses.size > 0 ? [...losses] : [UNREACHED];
      return all.map(([lost, reason]) => ({ name, version, lost, reason }));
    }),
  };
}
