import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { appPackage } from '../../../core/loading/app-package';

/** The app's own @nestjs/core, or the one beside `neighbour`, with the `require` that finds it. */
function findCore(neighbour: string): { load: NodeJS.Require; type: unknown } | undefined {
  for (const file of [resolve(process.argv[1] ?? 'main.js'), join(appPackage().root, 'package.json'), neighbour]) {
    const load = createRequire(file);
    try {
      return { load, type: load('@nestjs/core/package.json').type };
    } catch {
      // It is not installed there.
    }
  }
  return undefined;
}

/**
 * NestJS 12 is made of ES modules, which `watchModules()` does not see being imported. Requiring the files, which the
 * app has evaluated by then, shows them to it. `endings` are the keys of its patches.
 */
export async function showToWatchers(neighbour: string, endings: readonly string[]): Promise<void> {
  const core = findCore(neighbour);
  if (core?.type !== 'module') return;
  const show = (): void => {
    for (const ending of endings) core.load(ending.slice(1));
  };
  try {
    show();
  } catch {
    // Other code has loaded the signs while the app's import is under way, and Node cannot require what it is importing.
    await import(pathToFileURL(core.load.resolve('@nestjs/core')).href);
    show();
  }
}
