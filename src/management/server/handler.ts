import type { IncomingMessage, ServerResponse } from 'node:http';
import { settings } from '../../config/settings';
import { withoutQuery } from './layout';
import { createSurface, type Surface, serveOnAppPort } from './surface';

interface KoaContext {
  req: IncomingMessage;
  res: ServerResponse;
  request: object;
  respond?: boolean | undefined;
}

interface FastifyReply {
  raw: ServerResponse;
  hijack(): unknown;
}

/** Middleware for Express and Connect, a Fastify `onRequest` hook, Koa middleware, or a `node:http` listener. */
export type ManagementHandler = (
  request: IncomingMessage | { raw: IncomingMessage } | KoaContext,
  response: ServerResponse | FastifyReply | (() => Promise<unknown>),
  next?: () => void,
) => void;

let inForce: Surface | undefined;

/** What `handler()` and `isProbe()` go by, which the app may call before `start()`: the latest start's, or the defaults. */
export function surfaceInForce(): Surface {
  inForce ??= createSurface(settings());
  return inForce;
}

export function putSurfaceInForce(surface: Surface): void {
  inForce = surface;
}

function isOurs(request: IncomingMessage): boolean {
  const { layout } = surfaceInForce();
  const kind = layout.locate(withoutQuery(request.url))?.kind;
  // With the root as base path, every path that is no endpoint belongs to the app.
  return kind !== undefined && (layout.base !== '' || (kind !== 'index' && kind !== 'unknown'));
}

function serveKoa(context: KoaContext): Promise<void> {
  context.respond = false;
  if ('body' in context.request) Object.assign(context.req, { body: context.request.body });
  return serveOnAppPort(surfaceInForce(), context.req, context.res);
}

function handle(first: object, second: object, next?: () => void): unknown {
  if (typeof second === 'function') return isOurs((first as KoaContext).req) ? serveKoa(first as KoaContext) : second();
  const fastify = 'hijack' in second ? (second as FastifyReply) : undefined;
  const request = fastify ? (first as { raw: IncomingMessage }).raw : (first as IncomingMessage);
  if (next && !isOurs(request)) return void next();
  fastify?.hijack();
  return void serveOnAppPort(surfaceInForce(), request, fastify?.raw ?? (second as ServerResponse));
}

/**
 * Serves the probes, `/metrics` and the endpoints on the app's own port, and passes every other request on (or
 * answers 404 when there is no `next`). Only the token or an `authorize()` hook makes a caller trusted here.
 *
 * @example
 * app.use(handler());                        // Express, Koa
 * fastify.addHook('onRequest', handler());
 */
export function handler(): ManagementHandler {
  return handle;
}

/**
 * Whether this is a GET or HEAD of `/liveness`, `/readiness` or the health endpoint, under their configured paths.
 * Takes a request of Node, Express or Fastify, or a Koa context.
 *
 * @example app.use((request, response, next) => (isProbe(request) ? next() : signIn(request, response, next)));
 */
export function isProbe(request: { method?: string | undefined; url?: string | undefined }): boolean {
  if (request.method !== 'GET' && request.method !== 'HEAD') return false;
  const target = surfaceInForce().layout.locate(withoutQuery(request.url));
  if (target?.kind !== 'endpoint') return target?.kind === 'liveness' || target?.kind === 'readiness';
  // Plain names only: something further on might resolve `..` or an escape into a path of the app's.
  return target.endpoint.probed === true && target.rest.every((segment) => /^\w[\w.-]*$/.test(segment));
}
