import type { SecurityEvents } from '../audit/security-events';
import { closest } from '../config/suggestion';
import { describeError } from '../core/faults';
import { warnOnce } from '../core/log';
import { type Teardown, undoAll } from '../core/teardown';
import { firstReady } from '../health/availability';
import { addGate, type Gate } from '../http/server/app-servers';
import { builtIns } from './endpoints/built-ins';
import type { Advisor } from './framework/definition';
import { addEndpoint, advisors, endpointIds } from './framework/registry';
import { Reply } from './framework/reply';
import { putSurfaceInForce } from './server/handler';
import { type Layout, withoutQuery } from './server/layout';
import { type Surface, serveOnAppPort } from './server/surface';

function probeGate(surface: Surface): Gate {
  const { settings, layout } = surface;
  const paths = settings.probes.appPort.flatMap((probe) => layout.pathsOf(probe));
  return (request, response) => {
    // Comparing spares every request of the app's the hashing of its path.
    if (!paths.includes(withoutQuery(request.url)) || (request.method !== 'GET' && request.method !== 'HEAD'))
      return false;
    void serveOnAppPort(surface, request, response);
    return true;
  };
}

/** The app may add endpoints at any time, so a misspelt id shows only once it is ready. */
function warnOfUnknownIds(layout: Layout): void {
  for (const [option, id] of layout.unknownIds()) {
    const meant = closest(id, endpointIds());
    warnOnce(
      `${option} ${id}`,
      `${option} names "${id}", which is no endpoint${meant ? `; did you mean "${meant}"?` : ''}`,
    );
  }
}

function auditingWrites(security: SecurityEvents): Advisor {
  return async (call, next) => {
    if (call.operation === 'read') return next();
    const noteEnd = security.beginWrite(call);
    try {
      const result = await next();
      noteEnd(result instanceof Reply && result.status >= 400 ? 'failure' : 'success');
      return result;
    } catch (error) {
      noteEnd('failure', describeError(error));
      throw error;
    }
  };
}

/** Registers the built-in endpoints, and serves `surface` through `handler()` and the probes on the app's port. */
export function setUpManagement(
  surface: Surface,
  security: SecurityEvents,
  shutDown: (reason: string) => void,
): Teardown {
  const { settings, layout, token, access } = surface;
  putSurfaceInForce(surface);
  return undoAll([
    ...builtIns(surface, shutDown).map(addEndpoint),
    ...(settings.probes.appPort.length > 0 ? [addGate(probeGate(surface))] : []),
    token.watchLateVariables(),
    firstReady.add(() => warnOfUnknownIds(layout)),
    access.refusals.add(({ request, status }) => security.noteRefusal(request, status)),
    ...(settings.audit.endpointWrites ? [advisors.add(auditingWrites(security))] : []),
  ]);
}
