import { callback, listOf } from '../../config/option';
import { pathPattern } from '../../config/options/http';
import { readOptions } from '../../config/read-options';
import { HookList } from '../../core/lists/hook-list';
import { undoAll } from '../../core/teardown';
import { compilePatterns } from '../routes/path-pattern';
import { watchAppServers } from '../server/app-servers';
import { watchHttp2 } from '../server/http2';
import { pathOfTarget } from '../server/request-origin';
import { watchRequests } from '../server/requests';
import type { Stage } from '../server/served-request';
import { type Interceptor, Passage } from './passage';
import { spellingsOf } from './path-spellings';

export type { Interceptor };

interface Entry {
  readonly hooks: Interceptor;
  covers(spellings: readonly string[]): boolean;
}

/** `*name` can be read as a suffix too, and taking it for more lets requests past a guard. */
const exclusion = {
  ...pathPattern,
  doubts(value: unknown): string[] {
    const name = /\/\*([A-Za-z_]\w*)(?=\/|$)/.exec(String(value))?.[1];
    const wide = `has the pattern "${value}", in which *${name} is any further segments, as in Express; write ** if that is meant, or {prefix}${name}`;
    const flaws = pathPattern.doubts(value);
    return flaws.length > 0 || name === undefined ? flaws : [wide];
  },
};

const OPTIONS = {
  paths: listOf(pathPattern, undefined),
  exclude: listOf(exclusion, []),
  preHandle: callback(),
  postHandle: callback(),
  afterCompletion: callback(),
};

const entries = new HookList<Entry>();
let stopWatching: (() => void) | undefined;

const runInterceptors: Stage = (served, deliver) => {
  const path = pathOfTarget(served.line.target);
  const spellings = /[%\\;]|\/[./]|.\/$/.test(path) ? spellingsOf(path) : [path];
  const covering = entries.all.filter((entry) => entry.covers(spellings)).map((entry) => entry.hooks);
  return covering.length === 0 ? deliver() : new Passage(served, covering, deliver).advance();
};

/**
 * Adds an interceptor to every HTTP server of the app. Interceptors run in the order they were added, and unwind in
 * reverse. Throws for bad options. Returns the function that removes it.
 *
 * @example intercept({ paths: ['/admin/**'], preHandle: (request) => isAdmin(request.headers.authorization) });
 */
export function intercept(hooks: Interceptor): () => void {
  // An instance of a class may have fields of its own, and has its hooks on the prototype.
  const isInstance = hooks instanceof Object && Object.getPrototypeOf(hooks) !== Object.prototype;
  const given = isInstance
    ? Object.fromEntries(Object.keys(OPTIONS).map((key) => [key, Reflect.get(hooks, key)]))
    : hooks;
  const { paths, exclude, preHandle, postHandle, afterCompletion } = readOptions(OPTIONS, given, 'intercept()');
  if (!(preHandle || postHandle || afterCompletion)) {
    throw new TypeError('intercept() needs a preHandle, postHandle or afterCompletion function');
  }
  // Express routes without regard to case, so `paths` does too; `exclude` lets a request past, and is exact.
  const included = paths && compilePatterns(paths, { ignoreCase: true });
  const excluded = compilePatterns(exclude, { matchInDoubt: false });
  const isCovered = (path: string): boolean =>
    (included === undefined || included(path) !== undefined) && excluded(path) === undefined;
  const entry: Entry = { hooks, covers: (spellings) => spellings.some(isCovered) };
  // An interceptor may be a guard, so it must not depend on start().
  stopWatching ??= undoAll([watchRequests({ interceptors: runInterceptors }), watchAppServers(), watchHttp2()]);
  const remove = entries.add(entry);
  return () => {
    remove();
    if (entries.all.length > 0) return;
    stopWatching?.();
    stopWatching = undefined;
  };
}
