import { dropCatchAll, noteError } from './findings';
import { addNamed } from './mappings';

// The adapter, Express or Fastify, names the route. NestJS handles an error itself, so the adapter never sees it.

interface ArgumentsHost {
  getArgByIndex(index: number): { raw?: object } | undefined;
}

interface ExceptionsHandler {
  next(exception: unknown, host: ArgumentsHost): unknown;
}

function patchExceptionsHandler(exported: { ExceptionsHandler: { prototype: ExceptionsHandler } }): void {
  const { prototype } = exported.ExceptionsHandler;
  const { next } = prototype;
  if (typeof next !== 'function') return;
  prototype.next = function (this: ExceptionsHandler, exception, host) {
    const request = host?.getArgByIndex?.(0);
    noteError(request, exception);
    noteError(request?.raw, exception);
    return next.call(this, exception, host);
  };
}

type Method = (...args: unknown[]) => unknown;
type Classes = Record<string, { prototype: Record<string, Method | undefined> } | undefined>;

/** `Controller.method`, while NestJS adds the routes of that method. */
let adding: string | undefined;

function patchRouterExplorer({ RouterExplorer }: Classes): void {
  const apply = RouterExplorer?.prototype.applyCallbackToRouter;
  if (typeof apply !== 'function' || !RouterExplorer) return;
  RouterExplorer.prototype.applyCallbackToRouter = function (...args) {
    const parts = [Object(args[2]).name, Object(args[1]).methodName];
    adding = parts.every((part) => typeof part === 'string') ? parts.join('.') : undefined;
    try {
      return apply.apply(this, args);
    } finally {
      adding = undefined;
    }
  };
}

/** It picks the adapter's `get`, `post` and so on, which is given the handler after all of NestJS's wrapping. */
function patchMethodFactory({ RouterMethodFactory }: Classes): void {
  const get = RouterMethodFactory?.prototype.get;
  if (typeof get !== 'function' || !RouterMethodFactory) return;
  RouterMethodFactory.prototype.get = function (...args) {
    const addRoute = get.apply(this, args);
    const name = adding;
    if (name === undefined || typeof addRoute !== 'function') return addRoute;
    return function (this: unknown, ...route: unknown[]): unknown {
      return addNamed(name, route.at(-1), () => addRoute.apply(this, route));
    };
  };
}

/** Whether NestJS is making its handler for unknown paths. */
let addingNotFound = false;

function patchRoutesResolver({ RoutesResolver }: Classes): void {
  const register = RoutesResolver?.prototype.registerNotFoundHandler;
  if (typeof register !== 'function' || !RoutesResolver) return;
  RoutesResolver.prototype.registerNotFoundHandler = function (...args) {
    addingNotFound = true;
    try {
      return register.apply(this, args);
    } finally {
      addingNotFound = false;
    }
  };
}

/** Under a global prefix, NestJS 12 mounts that handler as a wildcard route, which is not one of the app's. */
function patchRouterProxy({ RouterProxy }: Classes): void {
  const create = RouterProxy?.prototype.createProxy;
  if (typeof create !== 'function' || !RouterProxy) return;
  RouterProxy.prototype.createProxy = function (callback, ...rest) {
    if (!addingNotFound || typeof callback !== 'function') return create.call(this, callback, ...rest);
    const notFound = (request: object, ...more: unknown[]): unknown => {
      dropCatchAll(request);
      return callback(request, ...more);
    };
    return create.call(this, notFound, ...rest);
  };
}

export const nestPatches = {
  '/@nestjs/core/router/routes-resolver.js': patchRoutesResolver,
  '/@nestjs/core/router/router-proxy.js': patchRouterProxy,
  '/@nestjs/core/exceptions/exceptions-handler.js': patchExceptionsHandler,
  '/@nestjs/core/router/router-explorer.js': patchRouterExplorer,
  '/@nestjs/core/helpers/router-method-factory.js': patchMethodFactory,
};
