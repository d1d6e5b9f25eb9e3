import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';

const tracking = late<typeof import('./objectives')>(() => require('./objectives'));

export function setUpObjectives({ objectives }: Settings): Teardown {
  const removers = Object.entries(objectives).map(([name, { route = '', method, ...targets }]) => {
    const labels = { 'http.route': route, ...(method && { 'http.request.method': method.toUpperCase() }) };
    return tracking().addObjective(name, targets, {
      timer: 'http.server.request.duration',
      labels,
      configured: true,
    });
  });
  return undoAll(removers);
}
