import { log } from '../../core/log';
import { type Teardown, undoAll } from '../../core/teardown';
import type { ClientCalls } from '../client/calls';
import { watchBunHttp } from './bun-http';
import { watchFetch } from './fetch-calls';
import { watchBunServe, watchDenoServe } from './native-servers';

/** Follows the traffic that Bun and Deno do not announce on Node's diagnostics channels. */
export function watchRuntime(calls: ClientCalls): Teardown {
  const isBun = process.versions.bun !== undefined;
  const name = isBun ? 'Bun' : 'Deno';
  log.info(
    `on ${name}, fetch() and ${name}.serve() are timed until the response's head, and have no spans or interceptors; ` +
      'docs/bundlers-and-runtimes.md in this package lists what else differs',
  );
  if (isBun) watchBunHttp();
  return undoAll([watchFetch(calls), isBun ? watchBunServe() : watchDenoServe()]);
}
