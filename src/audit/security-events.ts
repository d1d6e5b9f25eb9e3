import type { IncomingMessage } from 'node:http';
import type { Settings } from '../config/schema';
import { undoAll } from '../core/teardown';
import { clock } from '../core/time/clock';
import type { HttpEvents } from '../http/events';
import { type CurrentRequest, currentRequest } from '../http/server/current-request';
import { plainAddress } from '../http/server/request-origin';
import type { ServedRequest } from '../http/server/served-request';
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

/** A call of an endpoint that changes something. */
export interface EndpointWrite {
  endpoint: string;
  operation: string;
  params: object;
  principal: string | undefined;
  request: IncomingMessage;
}

/** Records the events that need no code in the app. */
export class SecurityEvents {
  readonly #options: Settings['audit'];
  readonly #types = new Map<number | undefined, string>();
  readonly #refusedByUs = new WeakSet<CurrentRequest>();

  constructor(options: Settings['audit']) {
    this.#options = options;
    if (options.authenticationFailure) this.#types.set(401, 'AUTHENTICATION_FAILURE');
    if (options.authorizationFailure) this.#types.set(403, 'AUTHORIZATION_FAILURE');
  }

  /** Follows the app's own requests. Returns the function that stops it. */
  watchRequests(events: HttpEvents): () => void {
    const stops = [
      events.ended.add((request) => {
        const type = this.#types.get(request.statusCode);
        if (!type || this.#refusedByUs.has(request)) return;
        noteEvent(type, { source: 'app', method: request.method, status: request.statusCode }, request);
      }),
    ];
    if (this.#options.authenticationSuccess) stops.push(events.principalKnown.add(noteSignIn));
    return undoAll(stops);
  }

  /** For a management request that was turned away. */
  noteRefusal(request: IncomingMessage, status: 401 | 403): void {
    const type = this.#types.get(status);
    const served = currentRequest(request);
    if (served) this.#refusedByUs.add(served);
    if (type) noteEvent(type, { source: 'management', method: request.method ?? '', status }, originOf(request));
  }

  /** Notes the caller while it is still connected. Returns the function that records how the write ended. */
  beginWrite(write: EndpointWrite): (outcome: 'success' | 'failure', error?: string) => void {
    const { endpoint, operation, params, principal, request } = write;
    const origin = originOf(request, principal);
    return (outcome, error) => noteEvent('ENDPOINT_WRITE', { outcome, endpoint, operation, error, params }, origin);
  }
}
