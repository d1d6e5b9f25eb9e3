import { noteError } from './findings';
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

export const nestPatches = {
  '/@nestjs/core/exceptions/exceptions-handler.js': patchExceptionsHandler,
  '/@nestjs/core/router/router-explorer.js': patchRouterExplorer,
  '/@nestjs/core/helpers/router-method-factory.js': patchMethodFactory,
};
