import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { resolve, sep } from 'node:path';
import { workingDirectory } from '../core/loading/look-up';

// Node does not say what an app is going to load, so this reads it from the app's files, and runs none of them.

export interface AppFile {
  readonly path: string;
  readonly code: string;
  /** What it imports or requires by a literal name, at once or later. */
  readonly specifiers: readonly string[];
}

const MAX_FILES = 5000;
const SPECIFIER = /\b(?:from|import\s*\(?|require\s*\()\s*['"]([^'"\s]{1,300})['"]/g;
const NO_CODE = /^[ \t]*(?:\/\/|\/?\*(?!.*\*\/[ \t]*\S)|(?:import|export) type ).*/gm;
const SCRIPT = /\.[cm]?[jt]sx?$/;
const sourcesOf = (specifier: string): string[] => [
  specifier.replace(/\.([cm]?)js$/, '.$1ts'),
  `${specifier}.ts`,
  `${specifier}/index.ts`,
];

/** The file that `require()` in `from` would load, or its TypeScript source. */
function resolveFrom(from: string, specifier: string): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  for (const each of [specifier, ...(specifier.startsWith('.') ? sourcesOf(specifier) : [])]) {
    try {
      return createRequire(from).resolve(each);
    } catch {
      // Not installed, or only for `import`.
    }
  }
  return undefined;
}

/** The script that the process was started with, if any. */
export function entryFile(): string | undefined {
  const given = process.env.pm_exec_path ?? process.argv[1];
  return given ? resolveFrom(__filename, resolve(workingDirectory(), given)) : undefined;
}

function read(path: string): AppFile | undefined {
  try {
    const code = readFileSync(path, 'utf8').replace(NO_CODE, '');
    return { path, code, specifiers: Array.from(code.matchAll(SPECIFIER), (match) => match[1] as string) };
  } catch {
    return undefined; // Under Node's permission model, say.
  }
}

const OURS = resolve(__dirname, '..') + sep;

/**
 * `entry` and the files that it leads to, nearest first, without their comment lines. That includes the packages of a
 * workspace, and those installed packages for whose file `enters` is true.
 */
export function* appFiles(entry: string, enters: (file: string) => boolean = () => false): Generator<AppFile> {
  const paths = new Set([entry]);
  const packages = new Set<string>();
  for (const path of paths) {
    const file = read(path);
    if (file === undefined) continue;
    yield file;
    for (const specifier of file.specifiers) {
      const isRelative = specifier.startsWith('.');
      if (paths.size >= MAX_FILES || packages.has(specifier)) continue;
      if (!isRelative) packages.add(specifier);
      const next = resolveFrom(path, specifier);
      if (next === undefined || !SCRIPT.test(next) || next.startsWith(OURS)) continue;
      if (isRelative || !next.includes(`${sep}node_modules${sep}`) || enters(next)) paths.add(next);
    }
  }
}
