import { late } from '../../core/loading/late';
import type { PromClientRegistry } from './metric-reader';

const included = late<typeof import('./included')>(() => require('./included'));

/**
 * Serves a prom-client registry's metrics in our scrape and at `/actuator/metrics`, under their own names. It may be
 * called before or after `start()`, and returns the function that takes the registry out again. A metric whose name is
 * taken, or whose `collect()` throws or hangs, is logged once and costs no other.
 *
 * @example includeRegistry(require('prom-client').register);
 */
export function includeRegistry(registry: PromClientRegistry): () => void {
  if (typeof registry?.getMetricsAsArray !== 'function') {
    const got = registry === null ? 'null' : typeof registry;
    throw new TypeError(
      `otel-actuator: includeRegistry() needs a prom-client Registry, such as require('prom-client').register, got ${got}`,
    );
  }
  return included().addRegistry(registry);
}
