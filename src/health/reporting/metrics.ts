import type { ValuePoint } from '../../metrics/family';
import { addSource, observe } from '../../metrics/registry';
import { isHelper } from '../availability';
import type { HealthStatus } from '../check';
import { statusOrder } from '../options';
import { enabledComponents } from '../registry/components';
import { groupNames, membersOf } from '../registry/groups';
import { healthOf, statusOfAll } from './report';

const STATUS = { type: 'gauge', isHealth: true } as const;

function statusPoints(label: string, name: string, current: HealthStatus): ValuePoint[] {
  if (isHelper()) return [];
  const statuses = new Set([...statusOrder(), current]);
  return Array.from(statuses, (status) => ({ labels: { [label]: name, status }, value: status === current ? 1 : 0 }));
}

/** Read from the latest results: a scrape runs no check, and a check that is gone leaves no series. */
export function observeHealth(): (() => void)[] {
  return [
    observe({ ...STATUS, name: 'health.status', help: "1 for a check's current status, 0 for the others." }, () =>
      enabledComponents().flatMap((one) =>
        statusPoints('component', one.path, one.latest ? healthOf(one).status : 'UNKNOWN'),
      ),
    ),
    observe({ ...STATUS, name: 'health.group.status', help: "1 for a group's current status, 0 for the others." }, () =>
      groupNames().flatMap((group) => statusPoints('group', group, statusOfAll(membersOf(group)))),
    ),
    addSource({
      read: () => ({
        name: 'health.check.duration',
        unit: 's',
        type: 'histogram',
        help: 'Duration of health checks.',
        points: enabledComponents().flatMap(({ durations }) => [...(durations?.values() ?? [])]),
      }),
    }),
  ];
}
