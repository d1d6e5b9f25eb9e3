import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';

export function setUpObjectives({ objectives }: Settings): Teardown {
  const removers = Object.entries(objectives).map(([name, { route = '', method, ...targets }]) => {
    const labels = { 'http.route': route, ...(method && { 'http.request.method': method.toUpperCase() }) };
    return (require('./objectives') as typeof import('./objectives')).addObjective(name, targets, {
      timer: 'http.server.request.duration',
      labels,
      configured: true,
    });
  });
  return undoAll(removers);
}
