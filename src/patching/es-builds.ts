import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, extname, join, resolve } from 'node:path';
import { guard } from '../core/faults';
import { exists, realPath, workingDirectory } from '../core/loading/look-up';
import { setImmediate } from '../core/time/real-time';

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

function isEsModule(file: string): boolean {
  if (/^\.[cm][jt]s$/.test(extname(file))) return extname(file)[1] === 'm';
  const manifest = foldersAbove(file)
    .map((folder) => join(folder, 'package.json'))
    .find(exists);
  return manifest !== undefined && /"type"\s*:\s*"module"/.test(readFileSync(manifest, 'utf8'));
}

/**
 * In an app whose entry is an ES module, requires the `builds` that are installed, such as `croner/dist/croner.js`.
 * That shows them to the watcher, which sees no `import`, and the app's `import` gets the same instance. Node can do
 * this from 20.19 and 22.12 on.
 */
export function showEsBuilds(builds: readonly string[]): void {
  const given = process.env.pm_exec_path ?? process.argv[1];
  if (!given || !(process.features as { require_module?: boolean }).require_module) return;
  guard('patching', () => {
    const entry = realPath(resolve(workingDirectory(), given));
    if (!isEsModule(entry)) return;
    const folders = foldersAbove(entry)
      .map((folder) => join(folder, 'node_modules'))
      .filter(exists);
    for (const build of builds) {
      const [name = ''] = build.split('/');
      const folder = folders.find((each) => exists(join(each, name)));
      if (folder !== undefined && exists(join(folder, build))) show(entry, join(folder, build));
    }
  });
}

function show(entry: string, file: string): void {
  try {
    createRequire(entry)(file);
  } catch {
    // Node cannot require a file while the app's own import of it is under way.
    setImmediate(() => guard('patching', () => void createRequire(entry)(file))).unref();
  }
}
