import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { warnOnce } from '../core/log';
import { type Teardown, undoAll } from '../core/teardown';
import { addGate, type Gate, onAppListening } from '../http/app-servers';
import { leaveOut } from '../http/current-request';
import { firstReady, livenessState, readinessState, updateAvailability } from './availability';
import { refreshInBackground } from './background';
import { defaultDiskSpace } from './checks/disk-space';
import { ping } from './checks/ping';
import { addComponents, isRegistered, removeComponents } from './components';
import { observeHealth } from './metrics';
import { healthAnswer } from './probes';
import { registerDefault } from './registration';

/** Anyone can reach the app's port, so callers there are never trusted. */
function groupGate(group: string, path: string): Gate {
  return (request, response) => {
    if (request.url?.split('?')[0] !== path || (request.method !== 'GET' && request.method !== 'HEAD')) return false;
    leaveOut(request);
    healthAnswer(group, false, 3)
      .then((answer) => {
        response.writeHead(answer?.status ?? 404, { 'content-type': 'application/json', 'cache-control': 'no-store' });
        response.end(answer ? JSON.stringify(answer.body) : '');
      })
      .catch((error: unknown) => reportFault('health.additionalPath', error));
    return true;
  };
}

/** Checks may be registered at any time, so a misspelt member shows only once the app is ready. */
function warnOfUnknownMembers(groups: Settings['health']['groups']): void {
  for (const [group, { include = [] }] of Object.entries(groups)) {
    for (const name of include.filter((member) => member !== '*' && !isRegistered(member.split('/')[0] as string))) {
      warnOnce(`member ${name}`, `the health group ${group} includes "${name}", but no such check is registered`);
    }
  }
}

export function setUpHealth({ health }: Settings): Teardown {
  // An app's own check of the same name takes the place of a default one.
  const defaults = Object.entries({ ping: ping(), diskSpace: defaultDiskSpace(health.diskSpace) }).filter(
    ([name]) => !isRegistered(name),
  );
  for (const [name, check] of defaults) registerDefault(name, check);
  for (const state of [livenessState, readinessState]) addComponents(state.path, [state]);

  return undoAll([
    ...observeHealth(),
    ...Object.entries(health.groups).flatMap(([group, { additionalPath }]) =>
      additionalPath ? [addGate(groupGate(group, additionalPath))] : [],
    ),
    firstReady.add(() => warnOfUnknownMembers(health.groups)),
    onAppListening(() => updateAvailability({ listening: true })),
    refreshInBackground(health.refreshInterval),
    ...[...defaults.map(([name]) => name), livenessState.path, readinessState.path].map(
      (name) => () => removeComponents(name),
    ),
  ]);
}
