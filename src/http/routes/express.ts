import type { ServerResponse } from 'node:http';
import { patchMet } from '../../patching/copies';
import type { Check, Library, Patch } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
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
import { SITE } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';

// Express 4 and 5. `req.baseUrl` holds real ids, so the templates of the mounts on the way are tracked here.

type Methods<Self> = Self & Record<string, unknown>;

/** Plain middleware is not wrapped, to keep it cheap, so its error is noted on the way to an error handler. */
function noteError(_: Layer, [error, request]: unknown[]): void {
  const found = findingOf(request as Request);
  if (found !== undefined) found.error ??= error;
}

function patchLayer(prototype: Methods<Layer>): void {
  wrap(prototype, prototype.handleError ? 'handleError' : 'handle_error', observing(SITE, { before: noteError }));
  // Written out, since it runs for every layer of every request.
  wrap(
    prototype,
    prototype.handleRequest ? 'handleRequest' : 'handle_request',
    (wrapped) =>
      function (request: Request, response: ServerResponse, next: Next): unknown {
        const handle = wrapped.original;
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
      },
  );
}

/** These write later, so a route that calls one and then `next()` looks as if it had not answered. */
function patchResponse(prototype: Methods<ServerResponse>): void {
  function before({ req }: ServerResponse, args: unknown[]): void {
    const found = req && findingOf(req);
    if (!found) return;
    const done = args.at(-1);
    found.isPreparing = true;
    if (typeof done !== 'function') return;
    args[args.length - 1] = function (this: unknown, ...results: unknown[]): unknown {
      found.isPreparing = false;
      return done.apply(this, results);
    };
  }
  for (const name of ['sendFile', 'render']) wrap(prototype, name, observing(SITE, { before }));
}

/** Calls `label` with the layers that each `use()` adds, and with its arguments. */
function watchUse<Owner extends { use(...args: unknown[]): unknown }>(
  owner: Owner,
  stackOf: (self: Owner) => Layer[] | undefined,
  label: (added: Layer[], args: unknown[]) => void,
): void {
  const before = (self: Owner): number => stackOf(self)?.length ?? 0;
  const after = (_: unknown, count: number, self: Owner, args: unknown[]): void =>
    label(stackOf(self)?.slice(count) ?? [], args);
  wrap(owner, 'use', observing(SITE, { before, after }));
}

function patchRouter(prototype: Router, has: Check): void {
  wrap(prototype, 'param', observing(SITE, { after: (_result, _, self: Router) => watchLoaders(self) }));
  watchUse(
    prototype,
    (self) => (has(self, ['stack']) ? self.stack : undefined),
    (added, [path]) => {
      const mount = typeof [path].flat(Infinity)[0] === 'function' ? NO_MOUNT : mountAt(path);
      for (const layer of added) layer[MOUNT] = mount;
      if (added[0]) patchMet(express, LAYER, Object.getPrototypeOf(added[0]));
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

/** Takes a server's request listener that looks like an Express app. */
export function adoptExpress(listener: object): void {
  const app = listener as App;
  const [layer] = routerOf(app)?.stack ?? [];
  if (layer) patchMet(express, LAYER, Object.getPrototypeOf(layer));
  if (app.response) patchMet(express, RESPONSE, Object.getPrototypeOf(app.response));
  watchLoadersBelow(routerOf(app));
  addApp('express', app, (kept) => mappingsOf(routerOf(kept)?.stack ?? [], ROOT, 0));
}

const LAYER: Patch = {
  files: ['lib/layer.js'],
  target: 'prototype',
  needs: ['handleRequest|handle_request', 'match'],
  lost: 'its requests have no route',
  apply: patchLayer,
};

const ROUTER: Patch = {
  files: ['index.js'],
  target: 'prototype',
  needs: ['use', 'param'],
  lost: 'the paths of its mounts may be missing from routes',
  apply: patchRouter,
};

const RESPONSE: Patch = {
  files: ['lib/response.js'],
  needs: ['sendFile', 'render'],
  lost: 'a route that sends a file and calls next() may lose its label',
  apply: patchResponse,
};

export const express: Library = {
  name: 'express',
  tested: [4, 5],
  patches: [
    { ...LAYER, files: ['lib/router/layer.js'], majors: { to: 4 } },
    { ...ROUTER, files: ['lib/router/index.js'], target: undefined, majors: { to: 4 } },
    RESPONSE,
    {
      files: ['lib/application.js'],
      needs: ['use'],
      lost: 'the routes of mounted apps are not listed',
      apply: patchApplication,
    },
  ],
};

/** The router of Express 5. */
export const router: Library = { name: 'router', tested: [2], patches: [LAYER, ROUTER] };
