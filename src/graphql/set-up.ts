import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { undoAll } from '../core/teardown';
import { onAppListening } from '../http/server/app-servers';
import { watchLibraries } from '../patching/libraries';
import type { Listing } from '../patching/library';
import { watchModules } from '../patching/module-watcher';
import { followChannel } from './channels';
import { DEFAULT_MAX_NAMES, OperationNames } from './operation-names';
import { automatic } from './switch';

const executors = late<typeof import('./executors')>(() => require('./executors'));
const yogaSearch = late<typeof import('./yoga-search')>(() => require('./yoga-search'));

const EXECUTORS: readonly Listing[] = [
  ['graphql', 'execution/execute.js', 'assertValidExecutionArguments', () => executors().graphql],
  ['@graphql-tools/executor', 'cjs/execution/execute.js', 'flattenIncrementalResults', () => executors().toolsExecutor],
  ['graphql-jit', 'dist/index.js', 'isCompiledQuery', () => executors().jit],
];

/** Yoga's `fetch` has loaded and Yoga had not, but the app may yet `import()` it. */
let searchesAgain = false;

function searchAsFetchLoads(path: string): void {
  if (path.endsWith('/@whatwg-node/fetch/dist/node-ponyfill.js')) searchesAgain = yogaSearch().searchForYoga();
}

function searchAsAppListens(): void {
  if (searchesAgain) yogaSearch().searchForYoga();
  searchesAgain = false;
}

/** Times operations with no plugin. The rest of this folder loads when the app loads an executor, or runs graphql 17. */
export function setUpGraphql(settings: Settings): () => void {
  if (settings.graphql === false) return () => {};
  automatic.policy = { names: new OperationNames(DEFAULT_MAX_NAMES), successIf: undefined, isPlugin: false };
  automatic.besidePlugins = settings.graphql === true;
  watchLibraries(EXECUTORS);
  watchModules(searchAsFetchLoads);
  return undoAll([
    onAppListening(searchAsAppListens),
    followChannel('execute'),
    followChannel('subscribe'),
    () => {
      automatic.policy = undefined;
    },
  ]);
}
