import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { addGate, type Gate } from '../http/app-servers';
import { leaveOut } from '../http/current-request';
import { layoutOf, pathOf } from './layout';
import type { Listener } from './listener';
import { builtIn } from './registry';

export type { Listener };

function probeGate(settings: Settings): Gate {
  const layout = layoutOf(settings);
  const paths = settings.probes.appPort.flatMap((probe) => layout.pathsOf(probe));
  return (request, response) => {
    // Comparing spares every request of the app's the hashing of its path.
    if (!paths.includes(pathOf(request.url)) || (request.method !== 'GET' && request.method !== 'HEAD')) return false;
    leaveOut(request);
    void (require('./surface') as typeof import('./surface')).serve(request, response, 'app');
    return true;
  };
}

export function setUpManagement(settings: Settings): Teardown {
  const removals = [
    builtIn(
      'prometheus',
      () => (require('./endpoints/prometheus') as typeof import('./endpoints/prometheus')).prometheus,
    ),
    builtIn('ui', () => (require('../ui/document') as typeof import('../ui/document')).statusPage),
    builtIn('overview', () => (require('../ui/overview') as typeof import('../ui/overview')).overview),
  ];
  if (settings.probes.appPort.length > 0) removals.push(addGate(probeGate(settings)));
  return () => {
    for (const remove of removals) remove();
  };
}

export function openListener(settings: Settings): Listener {
  if (settings.port !== false)
    return (require('./listener') as typeof import('./listener')).listen(settings, settings.port);
  return { ready: Promise.resolve({ port: undefined, url: undefined }), close: async () => {} };
}
