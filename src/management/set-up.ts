import type { Settings } from '../config/schema';
import { warnOnce } from '../core/log';
import { type Teardown, undoAll } from '../core/teardown';
import { firstReady } from '../health/availability';
import { addGate, type Gate } from '../http/server/app-servers';
import { NO_ADDRESS } from '../instance';
import { BUILT_INS } from './endpoints/built-ins';
import { addEndpoint, endpointIds } from './framework/registry';
import { layoutOf, pathOf } from './server/layout';
import type { Listener } from './server/listener';
import { serveOnAppPort } from './server/surface';
import { watchLateVariables } from './server/token';

function probeGate(settings: Settings): Gate {
  const layout = layoutOf(settings);
  const paths = settings.probes.appPort.flatMap((probe) => layout.pathsOf(probe));
  return (request, response) => {
    // Comparing spares every request of the app's the hashing of its path.
    if (!paths.includes(pathOf(request.url)) || (request.method !== 'GET' && request.method !== 'HEAD')) return false;
    void serveOnAppPort(request, response);
    return true;
  };
}

/** The app may add endpoints at any time, so a misspelt id shows only once it is ready. */
function warnOfUnknownIds(settings: Settings): void {
  for (const [option, id] of layoutOf(settings).unknownIds()) {
    const meant = (require('../config/suggestion') as typeof import('../config/suggestion')).closest(id, endpointIds());
    warnOnce(
      `${option} ${id}`,
      `${option} names "${id}", which is no endpoint${meant ? `; did you mean "${meant}"?` : ''}`,
    );
  }
}

export function setUpManagement(settings: Settings): Teardown {
  return undoAll([
    ...Object.entries(BUILT_INS).map(([id, load]) => addEndpoint(id, load)),
    ...(settings.probes.appPort.length > 0 ? [addGate(probeGate(settings))] : []),
    watchLateVariables(),
    firstReady.add(() => warnOfUnknownIds(settings)),
  ]);
}

export function openListener(settings: Settings): Listener {
  if (settings.port !== false)
    return (require('./server/listener') as typeof import('./server/listener')).listen(settings, settings.port);
  return { ready: Promise.resolve(NO_ADDRESS), close: async () => {} };
}
