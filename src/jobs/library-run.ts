import { isPromise } from 'node:util/types';
import { followPlainPromise } from '../measured/outcome';
import type { Run } from './run';

/** As `await` would treat it. A query builder, say, runs only once its `then` is called, and that belongs in the run. */
function awaited(result: unknown): unknown {
  const isThenable = Object(result) === result && typeof (result as PromiseLike<unknown>).then === 'function';
  return isThenable ? Promise.resolve(result) : result;
}

/**
 * Calls a library's callback as `run`, which lasts until the library takes it to be over: no stream or observable is
 * followed. `awaitsThenables` says that the library waits for any thenable, and not only for a native promise.
 */
export function callAs(run: Run, call: () => unknown, awaitsThenables = true): unknown {
  let result: unknown;
  run.isStarting = true;
  try {
    result = run.run(awaitsThenables ? () => awaited(call()) : call);
  } catch (error) {
    run.end(true, error);
    throw error;
  } finally {
    run.isStarting = false;
  }
  if (isPromise(result)) return followPlainPromise(result, run.end);
  run.end(false, result);
  return result;
}
