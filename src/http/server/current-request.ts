import { ambientWork } from '../../work/current';
import type { Work } from '../../work/work';
import { lateRead } from './message-reads';
import type { ServedRequest } from './served-request';

/** A request that the app is serving. The setters never throw: `undefined` is ignored, and a bad value is logged once. */
export interface CurrentRequest {
  readonly method: string;
  /** Absolute, with secret path segments and query values masked. */
  readonly url: string;
  /** The template of the route, once it is known. */
  readonly route: string | undefined;
  readonly principal: string | undefined;
  readonly session: string | undefined;
  /** The peer's address; taken from forwarding headers only with `http.trustProxy`. */
  readonly clientAddress: string | undefined;
  /** `undefined` when no span covers the request. */
  readonly traceId: string | undefined;
  /** Names the route, in place of a detected one. Give a template such as `/orders/:id`, never a real path. */
  setRoute(route: string | undefined): this;
  /** Adds a label to the request's timer. At most 8 names and 100 values a name; further values become `OTHER`. */
  setTag(name: string, value: string | number | boolean | undefined): this;
  /** Names the user, for exchanges and audit events. It may be called at any time before the response ends. */
  setPrincipal(name: string | number | undefined): this;
  /** Names the session, for exchanges and audit events. */
  setSession(id: string | number | undefined): this;
  /** Marks the request as failed whatever its status, in its timer, span and exchange. The last error counts. */
  setError(error: unknown): this;
}

/** The key under which a request holds what we know of it. */
export const SERVED = Symbol('otel-actuator.request');

export interface Carrier {
  [SERVED]?: ServedRequest | undefined;
}

export function servedOf(request: object): ServedRequest | undefined {
  return lateRead(request as Carrier, SERVED);
}

/** Keeps an incoming request, such as a probe or a scrape, out of timers, exchanges and traces. */
export function leaveOut(request: object): void {
  servedOf(request)?.leaveOut();
}

export const asRequest = (work: Work | undefined): ServedRequest | undefined =>
  work?.kind === 'request' ? (work as ServedRequest) : undefined;

export const ambientRequest = (): ServedRequest | undefined => asRequest(ambientWork());

interface Wrapper extends Carrier {
  raw?: Wrapper;
  req?: Wrapper;
  env?: { incoming?: Carrier };
}

/**
 * The request being served, or `undefined` outside one and before `start()`. Pass Node's request, or the request or
 * context object of Express, Fastify, Koa, hapi or Hono, where the async context may be lost or `http.spans` is off.
 * From about 200 ms after its end, a request is found only in that way.
 *
 * @example currentRequest()?.setPrincipal(user.name).setTag('plan', user.plan);
 */
export function currentRequest(request?: object): CurrentRequest | undefined {
  if (request === undefined || request === null) return ambientRequest();
  const given = request as Wrapper;
  return (
    given[SERVED] ??
    given.raw?.[SERVED] ??
    given.raw?.req?.[SERVED] ??
    given.req?.[SERVED] ??
    given.req?.raw?.[SERVED] ??
    given.env?.incoming?.[SERVED]
  );
}
