import type { ServerResponse } from 'node:http';
import { enterMount, enterRoute, findingOf, runRival, watchLoaders, watchLoadersBelow } from './express-finding';
import {
  type App,
  innerRouter,
  knownMount,
  type Layer,
  learnMount,
  MAX_DEPTH,
  MOUNT,
  mountAt,
  type Next,
  NO_MOUNT,
  type Request,
  type Router,
  routerOf,
  SUB_APP,
  UNKNOWN_MOUNT,
} from './express-layers';
import { extend, pathsOf, ROOT, type Template } from './express-template';
import { addApp, handlerName, type Mapping } from './mappings';

// Express 4 and 5. `req.baseUrl` holds real ids, so the templates of the mounts on the way are tracked here.

type Handle = (this: Layer, request: Request, response: ServerResponse, next: Next) => unknown;
type HandleError = (this: Layer, error: unknown, request: object, response: unknown, next: Next) => unknown;

const patched = new WeakSet<object>();
const isNew = (object: object): boolean => !patched.has(object) && Boolean(patched.add(object));

/** Plain middleware is not wrapped, to keep it cheap, so its error is noted on the way to an error handler. */
function noteErrors(prototype: Record<string, HandleError>): void {
  const name = prototype.handleError ? 'handleError' : 'handle_error';
  const handle = prototype[name];
  if (!handle) return;
  prototype[name] = function (error, request, response, next) {
    const found = findingOf(request);
    if (found !== undefined) found.error ??= error;
    return handle.call(this, error, request, response, next);
  };
}

function patchLayer(prototype: Record<string, Handle>): void {
  const name = prototype.handleRequest ? 'handleRequest' : 'handle_request';
  const handle = prototype[name];
  if (!handle || !isNew(prototype)) return;
  noteErrors(prototype as unknown as Record<string, HandleError>);
  prototype[name] = function (request, response, next) {
    const { route } = this;
    const mount = route ? NO_MOUNT : (this[MOUNT] ?? learnMount(this));
    const found = route || mount !== NO_MOUNT ? findingOf(request) : undefined;
    if (found === undefined) return handle.call(this, request, response, next);
    if (route && found.isPromised) {
      return runRival(found, this, request, response, next, (leave) => handle.call(this, request, response, leave));
    }
    const leave = route
      ? enterRoute(found, this, request, response, next)
      : enterMount(found, this, mount, request, response, next);
    return handle.call(this, request, response, leave);
  };
}

type Respond = (this: ServerResponse, ...args: unknown[]) => unknown;

/** These write later, so a route that calls one and then `next()` looks as if it had not answered. */
function patchResponse(prototype: Record<string, Respond | undefined>): void {
  if (!prototype.sendFile || !prototype.render || !isNew(prototype)) return;
  for (const name of ['sendFile', 'render']) {
    const respond = prototype[name] as Respond;
    prototype[name] = function (...args) {
      const found = this.req && findingOf(this.req);
      if (!found) return respond.apply(this, args);
      const done = args.at(-1);
      found.isPreparing = true;
      if (typeof done === 'function') {
        args[args.length - 1] = function (this: unknown, ...results: unknown[]): unknown {
          found.isPreparing = false;
          return done.apply(this, results);
        };
      }
      return respond.apply(this, args);
    };
  }
}

/** Calls `label` with the layers that each `use()` adds, and with its arguments. */
function watchUse<Owner extends { use(...args: unknown[]): unknown }>(
  owner: Owner,
  stackOf: (self: Owner) => Layer[] | undefined,
  label: (added: Layer[], args: unknown[]) => void,
): void {
  const { use } = owner;
  if (typeof use !== 'function' || !isNew(owner)) return;
  owner.use = function (this: Owner, ...args) {
    const before = stackOf(this)?.length ?? 0;
    const result = use.apply(this, args);
    label(stackOf(this)?.slice(before) ?? [], args);
    return result;
  };
}

function patchRouter(exported: Router & { prototype: Router }): void {
  const prototype = typeof exported.use === 'function' ? exported : exported.prototype;
  const { param } = prototype;
  if (typeof param === 'function' && !patched.has(prototype)) {
    prototype.param = function (this: Router, ...args) {
      const result = param.apply(this, args);
      watchLoaders(this);
      return result;
    };
  }
  watchUse(
    prototype,
    (router) => router.stack,
    (added, [path]) => {
      const mount = typeof [path].flat(Infinity)[0] === 'function' ? NO_MOUNT : mountAt(path);
      for (const layer of added) layer[MOUNT] = mount;
      if (added[0]) patchLayer(Object.getPrototypeOf(added[0]));
    },
  );
}

/** A mounted app is hidden in a closure, so it is noted for the list of mappings. */
function patchApplication(application: App): void {
  watchUse(
    application,
    (app) => routerOf(app)?.stack,
    (added, args) => {
      const handlers = args.flat(Infinity).filter((arg) => typeof arg === 'function') as unknown as App[];
      added.slice(-handlers.length).forEach((layer, index) => {
        if (handlers[index]?.handle && 'set' in handlers[index]) layer[SUB_APP] = handlers[index];
      });
    },
  );
}

function mappingsOf(stack: readonly Layer[], prefix: Template, depth: number): Mapping[] {
  return stack.flatMap((layer): Mapping[] => {
    const { route } = layer;
    if (route) {
      const methods = Object.keys(route.methods)
        .filter((method) => method !== '_all')
        .map((method) => method.toUpperCase());
      return [
        {
          methods,
          pattern: extend(prefix, pathsOf(route.path)).label,
          handler: handlerName(route.stack.at(-1)?.handle),
        },
      ];
    }
    const inner = innerRouter(layer)?.stack;
    const mount = layer[MOUNT] ?? knownMount(layer) ?? UNKNOWN_MOUNT;
    return Array.isArray(inner) && depth < MAX_DEPTH ? mappingsOf(inner, extend(prefix, mount), depth + 1) : [];
  });
}

/** Takes a server's request listener, which may be an Express app. */
export function adoptExpress(listener: unknown): void {
  const app = listener as App;
  if (typeof app.handle !== 'function' || typeof app.use !== 'function') return;
  const [layer] = routerOf(app)?.stack ?? [];
  if (layer) patchLayer(Object.getPrototypeOf(layer));
  if (app.response) patchResponse(Object.getPrototypeOf(app.response));
  watchLoadersBelow(routerOf(app));
  addApp('express', app, (kept) => mappingsOf(routerOf(kept)?.stack ?? [], ROOT, 0));
}

const patchLayerClass = (exported: { prototype?: Record<string, Handle> }): void =>
  exported.prototype && patchLayer(exported.prototype);

export const expressPatches = {
  '/lib/router/layer.js': patchLayerClass,
  '/node_modules/router/lib/layer.js': patchLayerClass,
  '/lib/router/index.js': (exported: Router & { prototype: Router; process_params?: unknown }) =>
    exported.process_params && patchRouter(exported),
  '/node_modules/router/index.js': patchRouter,
  '/express/lib/response.js': patchResponse,
  '/lib/application.js': (exported: App & { defaultConfiguration?: unknown }) =>
    exported.defaultConfiguration && patchApplication(exported),
};
