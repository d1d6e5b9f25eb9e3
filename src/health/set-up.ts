import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { type Teardown, undoAll } from '../core/teardown';
import { onAppServing } from '../http/routes/next-loading';
import { addGate, type Gate } from '../http/server/app-servers';
import { leaveOut } from '../http/server/current-request';
import { advise, type LeftToOthers } from './advice';
import { livenessState, readinessState, updateAvailability } from './availability';
import { flushChangeLog } from './changes/change-log';
import { defaultDiskSpace, ping } from './checks/defaults';
import { registerDefault } from './registration';
import { addComponents } from './registry/components';
import { observeHealth } from './reporting/metrics';
import { healthAnswer } from './reporting/probes';
import { refreshInBackground } from './running/background';
import { watchServerless } from './serverless';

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

export function setUpHealth(settings: Settings, leftToOthers?: LeftToOthers): Teardown {
  const { health } = settings;
  return undoAll([
    flushChangeLog,
    registerDefault('ping', ping()),
    registerDefault('diskSpace', defaultDiskSpace(health.diskSpace)),
    ...[livenessState, readinessState].map((state) => addComponents(state.path, [state])),
    ...observeHealth(),
    ...Object.entries(health.groups).flatMap(([group, { additionalPath }]) =>
      additionalPath ? [addGate(groupGate(group, additionalPath))] : [],
    ),
    advise(settings, leftToOthers),
    onAppServing(() => updateAvailability({ listening: true })),
    watchServerless(health.readyOn),
    refreshInBackground(health.refreshInterval),
  ]);
}
