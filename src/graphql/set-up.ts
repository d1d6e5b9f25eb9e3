import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { undoAll } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { watchLibraries } from '../patching/libraries';
import type { Listing } from '../patching/library';
import { loadedModule, watchModules } from '../patching/module-watcher';
import { followChannel } from './channels';
import { showInnerError } from './inner-error';
import { DEFAULT_MAX_NAMES, OperationNames } from './operation-names';
import { automatic } from './switch';

const executors = late<typeof import('./executors')>(() => require('./executors'));
const importedYoga = late<typeof import('./imported-yoga')>(() => require('./imported-yoga'));

const EXECUTORS: readonly Listing[] = [
  ['graphql', 'execution/execute.js', 'assertValidExecutionArguments', () => executors().graphql],
  ['@graphql-tools/executor', 'cjs/execution/execute.js', 'flattenIncrementalResults', () => executors().toolsExecutor],
  ['graphql-jit', 'dist/index.js', 'isCompiledQuery', () => executors().jit],
];

/**
 * We do not see ES modules load. The sign of Yoga's is that its `fetch`, which is CommonJS, has loaded and no CommonJS
 * file has required it.
 */
function lookForImportedYoga(path: string): void {
  if (!path.endsWith('/@whatwg-node/fetch/dist/node-ponyfill.js')) return;
  const fetch = loadedModule(path) as NodeJS.Module;
  if (!Object.values(require.cache).some((module) => module?.children?.includes(fetch)))
    importedYoga().patchImportedYoga(path);
}

/** Times operations with no plugin. The rest of this folder loads when the app loads an executor, or runs graphql 17. */
export function setUpGraphql(settings: Settings, events: HttpEvents): () => void {
  if (!settings.graphql) return () => {};
  automatic.policy = { names: new OperationNames(DEFAULT_MAX_NAMES), successIf: undefined, isPlugin: false };
  watchLibraries(EXECUTORS);
  watchModules(lookForImportedYoga);
  return undoAll([
    events.ended.add(showInnerError),
    followChannel('execute'),
    followChannel('subscribe'),
    () => {
      automatic.policy = undefined;
    },
  ]);
}
