import { boundOf } from '../config/objective-targets';
import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';
import { addRouteBounds } from '../http/server/timer';

export function setUpObjectives({ objectives }: Settings): Teardown {
  const removers = Object.entries(objectives).map(([name, { route = '', method, ...targets }]) => {
    const bound = boundOf(targets);
    if (bound !== undefined) addRouteBounds(route, bound);
    const labels = { 'http.route': route, ...(method && { 'http.request.method': method.toUpperCase() }) };
    return (require('./objectives') as typeof import('./objectives')).addObjective(name, targets, {
      timer: 'http.server.request.duration',
      labels,
      configured: true,
    });
  });
  return undoAll(removers);
}
