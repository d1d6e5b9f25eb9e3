// We do not see ES modules load, so we ask V8 whether Yoga's have. That takes time, and is done only in a process that
// has loaded `@whatwg-node/fetch`: a CommonJS package, which every Yoga imports.
import { describeError } from '../core/faults';
import { late } from '../core/loading/late';
import { warnOnce } from '../core/log';
import { automaticPolicy } from './switch';

const scripts = late<typeof import('./loaded-scripts')>(() => require('./loaded-scripts'));
const importedYoga = late<typeof import('./imported-yoga')>(() => require('./imported-yoga'));

const IMPORTED = /^file:.*\/graphql-yoga\/esm\/server\.js(?:\?|$)/;
const REQUIRED = /[\\/]graphql-yoga[\\/]cjs[\\/]server\.js$/;

/** Patches each Yoga that the app has imported. Returns whether a later search might find one that this has not. */
export function searchForYoga(): boolean {
  if (automaticPolicy() === undefined || Object.keys(require.cache).some((file) => REQUIRED.test(file))) return false;
  try {
    const found = scripts()
      .loadedScripts()
      .filter((url) => IMPORTED.test(url));
    for (const url of found) importedYoga().patchImportedYoga(url);
    return found.length === 0;
  } catch (error) {
    warnOnce(
      'graphql inspector',
      `Node's inspector cannot be used (${describeError(error)}), so a Yoga server that an ES module imports is timed ` +
        'only with graphqlPlugin(). graphql: false silences this',
    );
    return false;
  }
}
