import { checkedHook } from '../../core/lists/hook-list';
import { Listeners } from '../../core/lists/listeners';
import { RingBuffer } from '../../core/lists/ring-buffer';
import { warnOnce } from '../../core/log';
import { clock } from '../../core/time/clock';
import type { Health, HealthStatus } from '../check';
import { statusOrder } from '../options';
import { type Component, enabledComponents } from '../registry/components';
import { healthOf, statusOfAll } from '../reporting/report';
import { logChange } from './change-log';

export interface HealthChange extends Health {
  /** ISO date-time. */
  timestamp: string;
  /** The check whose status changed; nested names are joined by `/`. */
  component: string;
  /** `undefined` when this is the check's first result. */
  previous: HealthStatus | undefined;
  /** The status of the whole service after the change. */
  overall: HealthStatus;
  /** Every check that is not UP now, by name. */
  failing: Record<string, Health>;
}

const changeListeners = new Listeners<HealthChange>('health.onChange');
const history = new RingBuffer<HealthChange>(50);

/** Each listener gets a copy of its own. Returns the function that removes it. */
export function addChangeListener(listener: (change: HealthChange) => unknown): () => void {
  checkedHook('health.onChange', listener);
  return changeListeners.add((change) => listener(structuredClone(change)));
}

/** Newest first. */
export function recentChanges(): HealthChange[] {
  return history.toArray().reverse();
}

export function forgetChanges(): void {
  history.clear();
}

/** Tells the log and the listeners when a component's status is not what it was. A first UP is no news. */
export function announce(component: Component, previous: HealthStatus | undefined, { quietly = false } = {}): void {
  const { status, details } = healthOf(component);
  if (status === (previous ?? 'UP')) return;
  const all = enabledComponents();
  if (!all.includes(component)) return;
  if (!statusOrder().includes(status)) {
    warnOnce(
      `status ${status}`,
      `the status ${status} of ${component.path} is ignored, since it is not in health.order`,
    );
  }
  const known = all.filter(({ latest }) => latest !== undefined);
  const failing = Object.fromEntries(
    known.filter((one) => healthOf(one).status !== 'UP').map((one) => [one.path, healthOf(one)]),
  );
  const overall = statusOfAll(known);
  const change = {
    timestamp: new Date(clock.date()).toISOString(),
    component: component.path,
    status,
    details,
    previous,
    overall,
    failing,
  };
  history.push(change);
  if (!quietly) logChange(component.path, status, previous);
  changeListeners.emit(change);
}
