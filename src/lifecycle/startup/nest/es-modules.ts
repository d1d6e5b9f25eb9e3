import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { appPackage } from '../../../core/loading/app-package';
import { late } from '../../../core/loading/late';
import { exists } from '../../../core/loading/look-up';

const routes = late<typeof import('../../../http/routes/nest')>(() => require('../../../http/routes/nest'));
const lifecycle = late<typeof import('./library')>(() => require('./library'));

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
 * app has evaluated by then, shows them to it.
 */
export async function showToWatcher(neighbour: string): Promise<void> {
  const core = findCore(neighbour);
  if (core?.type !== 'module') return;
  const root = dirname(core.load.resolve('@nestjs/core/package.json'));
  const patches = [...routes().nest.patches, ...lifecycle().nestLifecycle.patches];
  const paths = patches.flatMap(({ files }) => files.map((file) => join(root, file))).filter(exists);
  const show = (): void => {
    for (const path of paths) core.load(path);
  };
  try {
    show();
  } catch {
    // Other code has loaded the signs while the app's import is under way, and Node cannot require what it is importing.
    await import(pathToFileURL(core.load.resolve('@nestjs/core')).href);
    show();
  }
}
