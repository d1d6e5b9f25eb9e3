import type { IncomingMessage } from 'node:http';
import type { Settings } from '../config/schema';
import { describeError } from '../core/faults';
import { undoAll } from '../core/teardown';
import { clock } from '../core/time/clock';
import type { HttpEvents } from '../http/events';
import { type CurrentRequest, currentRequest } from '../http/server/current-request';
import { plainAddress } from '../http/server/request-origin';
import type { ServedRequest } from '../http/server/served-request';
import type { Advisor } from '../management/framework/definition';
import { advisors } from '../management/framework/registry';
import { Reply } from '../management/framework/reply';
import { refusals } from '../management/server/refusals';
import { maskUrl } from '../redaction/mask';
import type { AuditOrigin } from './event';
import { isFirstSight } from './sessions';
import { noteEvent } from './trail';

/** Through `handler()` a management request is also one of the app's, which knows about proxies. */
function originOf(request: IncomingMessage, principal?: string): AuditOrigin {
  const served = currentRequest(request);
  return {
    principal: principal ?? served?.principal,
    clientAddress: served?.clientAddress ?? plainAddress(request.socket?.remoteAddress),
    url: served?.url ?? maskUrl(request.url ?? ''),
    traceId: served?.traceId,
  };
}

function noteSignIn(request: ServedRequest): void {
  const { principal, session, statusCode } = request;
  // On a 401 the principal is only the name that was tried.
  if (principal === undefined || statusCode === 401) return;
  if (isFirstSight(principal, session, clock.now())) noteEvent('AUTHENTICATION_SUCCESS', {}, request);
}

const noteWrites: Advisor = async ({ endpoint, operation, params, principal, request }, next) => {
  if (operation === 'read') return next();
  const origin = originOf(request, principal);
  const note = (outcome: string, error?: string): void =>
    noteEvent('ENDPOINT_WRITE', { outcome, endpoint, operation, error, params }, origin);
  try {
    const result = await next();
    note(result instanceof Reply && result.status >= 400 ? 'failure' : 'success');
    return result;
  } catch (error) {
    note('failure', describeError(error));
    throw error;
  }
};

/** Records the events that need no code in the app. Returns the function that stops it. */
export function watchSecurityEvents(options: Settings['audit'], events: HttpEvents): () => void {
  const types = new Map<number | undefined, string>();
  if (options.authenticationFailure) types.set(401, 'AUTHENTICATION_FAILURE');
  if (options.authorizationFailure) types.set(403, 'AUTHORIZATION_FAILURE');
  const refusedByUs = new WeakSet<CurrentRequest>();
  const stops = [
    refusals.add(({ status, method, request }) => {
      const type = types.get(status);
      const served = currentRequest(request);
      if (served) refusedByUs.add(served);
      if (type) noteEvent(type, { source: 'management', method, status }, originOf(request));
    }),
    events.ended.add((request) => {
      const type = types.get(request.statusCode);
      if (!type || refusedByUs.has(request)) return;
      noteEvent(type, { source: 'app', method: request.method, status: request.statusCode }, request);
    }),
  ];
  if (options.authenticationSuccess) stops.push(events.principalKnown.add(noteSignIn));
  if (options.endpointWrites) stops.push(advisors.add(noteWrites));
  return undoAll(stops);
}
