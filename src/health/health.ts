import { LONGEST_TIMER_MS } from '../core/time/duration';
import { addChangeListener, type HealthChange } from './changes/announcements';
import { flushChangeLog } from './changes/change-log';
import type { CheckOptions, HealthContributor, HealthIndicator, HealthReport } from './check';
import { registerChecks } from './registration';
import { removeComponents } from './registry/components';
import { select } from './registry/groups';
import { freshReport } from './reporting/report';

/**
 * Adds a check to `/readiness`, the health endpoint and the metrics. Without a name, a `DbHealthIndicator` is `db`.
 * It replaces an earlier check of that name, with a warning. Throws on bad options. Returns the function that removes
 * this check, and never a later one.
 *
 * @example health.register('payments', ({ signal }) => client.ping({ signal }), { timeout: '2s' });
 */
function register(name: string, check: HealthContributor, options?: CheckOptions): () => void;
function register(indicator: HealthIndicator, options?: CheckOptions): () => void;
function register(...args: unknown[]): () => void {
  return registerChecks(...args);
}

export const health = {
  register,

  /** Removes a check and its series. Returns whether there was one. */
  unregister: (name: string): boolean => removeComponents(name),

  /**
   * The health of everything, or of a group or component, with all details. It waits for checks up to their timeouts,
   * and rejects for a path that names nothing.
   *
   * @example const { status } = await health.check('readiness');
   */
  async check(path = ''): Promise<HealthReport> {
    const selection = select(path);
    if (!selection) throw new RangeError(`otel-actuator: there is no health group or check "${path}"`);
    return freshReport(selection, LONGEST_TIMER_MS).finally(flushChangeLog);
  },

  /** Calls `listener` whenever a check's status changes. Returns the function that removes it. */
  onChange: (listener: (change: HealthChange) => unknown): (() => void) => addChangeListener(listener),
};
