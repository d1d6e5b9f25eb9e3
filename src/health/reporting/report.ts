import { withDeadline } from '../../core/time/deadline';
import type { Health, HealthReport, HealthStatus } from '../check';
import { statusOrder } from '../options';
import type { Component } from '../registry/components';
import type { Selection } from '../registry/groups';
import { aggregate } from '../status';

/** A critical check of the app's that has never answered must not let traffic in. */
export function healthOf({ latest, critical, isDefault }: Component): Health {
  const status = critical && !isDefault ? 'OUT_OF_SERVICE' : 'UNKNOWN';
  return latest ?? { status, details: { reason: 'the first run has not ended' } };
}

/** The latest results as a tree. It runs no check, and shares the results' objects. */
function reportOf(components: readonly Component[], depth = 0): HealthReport {
  const children = new Map<string, Component[]>();
  for (const component of components) {
    const name = component.path.split('/')[depth];
    if (name === undefined) return healthOf(component);
    children.set(name, [...(children.get(name) ?? []), component]);
  }
  const reports = Array.from(children, ([name, inner]) => [name, reportOf(inner, depth + 1)] as const);
  const status = aggregate(
    reports.map(([, report]) => report.status),
    statusOrder(),
  );
  return reports.length > 0 ? { status, components: Object.fromEntries(reports) } : { status };
}

export const statusOfAll = (components: readonly Component[]): HealthStatus => reportOf(components).status;

/** Runs the checks that are due, side by side, and reports after `patienceMs` at the latest. */
export async function freshReport({ components, depth }: Selection, patienceMs: number): Promise<HealthReport> {
  const running = Promise.all(components.map((component) => component.refresh()));
  await withDeadline(running, patienceMs, () => {}, { keepAlive: true });
  return structuredClone(reportOf(components, depth));
}
