import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join, resolve } from 'node:path';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { exists, realPath, workingDirectory } from '../core/loading/look-up';
import { setImmediate } from '../core/time/real-time';

const files = late<typeof import('./app-files')>(() => require('./app-files'));

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

const nearest = (file: string, path: string): string | undefined =>
  foldersAbove(file)
    .map((folder) => join(folder, path))
    .find(exists);

function manifestText(file: string): string {
  const manifest = nearest(file, 'package.json');
  return manifest === undefined ? '' : readFileSync(manifest, 'utf8');
}

function isEsModule(file: string): boolean {
  if (/^\.[cm][jt]s$/.test(extname(file))) return extname(file)[1] === 'm';
  return /"type"\s*:\s*"module"/.test(manifestText(file));
}

const packageOf = (build: string): string => build.slice(0, build.indexOf('/'));

/**
 * In an app whose entry is an ES module, requires those of `builds`, such as `croner/dist/croner.js`, whose package the
 * app imports. That shows them to the watcher, which sees no `import`, and the app's `import` gets the same instance.
 * Node can do this from 20.19 and 22.12 on. Asking V8 what has loaded would come after the app's first use of them.
 */
export function showEsBuilds(builds: readonly string[]): void {
  const given = process.env.pm_exec_path ?? process.argv[1];
  if (!given || !(process.features as { require_module?: boolean }).require_module) return;
  guard('patching', () => {
    const entry = realPath(resolve(workingDirectory(), given));
    if (!isEsModule(entry)) return;
    const sought = new Set(builds.filter((build) => nearest(entry, join('node_modules', build))).map(packageOf));
    if (sought.size === 0) return;
    // A package may import it for the app, as Drizzle does its driver.
    const dependsOnOne = (file: string): boolean =>
      [...sought].some((name) => manifestText(file).includes(`"${name}":`));
    for (const { path, specifiers } of files().appFiles(entry, dependsOnOne)) {
      for (const name of specifiers) {
        if (!sought.delete(name)) continue;
        const root = dirname(nearest(path, join('node_modules', name)) ?? path);
        for (const build of builds) if (packageOf(build) === name) show(entry, join(root, build));
      }
      if (sought.size === 0) return;
    }
  });
}

function show(entry: string, file: string): void {
  if (!exists(file)) return;
  try {
    createRequire(entry)(file);
  } catch {
    // Node cannot require a file while the app's own import of it is under way.
    setImmediate(() => guard('patching', () => void createRequire(entry)(file))).unref();
  }
}
