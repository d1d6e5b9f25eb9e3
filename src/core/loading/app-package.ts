import { readFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { realPath, workingDirectory } from './look-up';

export interface AppPackage {
  /** The folder of the app's package.json, or the working directory when there is none. */
  root: string;
  name?: string;
  version?: string;
}

let found: AppPackage | undefined;

function entryFolder(): string | undefined {
  // PM2 runs the app inside a script of its own.
  const entry = process.env.pm_exec_path ?? process.argv[1];
  if (!entry) return undefined;
  const path = realPath(resolve(workingDirectory(), entry));
  // An entry inside node_modules is a framework's launcher, not the app.
  return path.includes(`${sep}node_modules${sep}`) ? undefined : path;
}

/** The package that holds `folder`. */
export function nearestPackage(folder: string): AppPackage | undefined {
  try {
    const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\uFEFF/, ''));
    // A package.json with neither only marks a folder's module type.
    if (typeof name === 'string' || typeof version === 'string') {
      return { root: folder, name: name && String(name), version: version && String(version) };
    }
  } catch {
    // None here, or none we can read: look further up.
  }
  return dirname(folder) === folder ? undefined : nearestPackage(dirname(folder));
}

/** The package that the entry script belongs to. */
export function appPackage(): AppPackage {
  found ??= nearestPackage(entryFolder() ?? workingDirectory()) ?? { root: workingDirectory() };
  return found;
}
