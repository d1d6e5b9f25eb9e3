import type { Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { around, observing, type Proceed } from '../../patching/wrappers';
import { dropCatchAll, noteError, SITE } from './findings';
import { addNamed } from './mappings';

// The adapter, Express or Fastify, names the route. NestJS handles an error itself, so the adapter never sees it.

interface ArgumentsHost {
  getArgByIndex(index: number): { raw?: object } | undefined;
}

type Methods = Record<string, unknown>;

function patchExceptionsHandler(prototype: Methods): void {
  function before(_: unknown, [exception, host]: unknown[]): void {
    const request = (host as ArgumentsHost | undefined)?.getArgByIndex?.(0);
    noteError(request, exception);
    noteError(request?.raw, exception);
  }
  wrap(prototype, 'next', observing(SITE, { before }));
}

/** `Controller.method`, while NestJS adds the routes of that method. */
let adding: string | undefined;

function patchRouterExplorer(prototype: Methods): void {
  function whileAdding(proceed: Proceed, args: unknown[]): unknown {
    const parts = [Object(args[2]).name, Object(args[1]).methodName];
    adding = parts.every((part) => typeof part === 'string') ? parts.join('.') : undefined;
    try {
      return proceed(...args);
    } finally {
      adding = undefined;
    }
  }
  wrap(prototype, 'applyCallbackToRouter', around(SITE, whileAdding));
}

/** It picks the adapter's `get`, `post` and so on, which is given the handler after all of NestJS's wrapping. */
function patchMethodFactory(prototype: Methods): void {
  function after(addRoute: unknown): unknown {
    const name = adding;
    if (name === undefined || typeof addRoute !== 'function') return undefined;
    return function (this: unknown, ...route: unknown[]): unknown {
      return addNamed(name, route.at(-1), () => addRoute.apply(this, route));
    };
  }
  wrap(prototype, 'get', observing(SITE, { after }));
}

/** Whether NestJS is making its handler for unknown paths. */
let addingNotFound = false;

function patchRoutesResolver(prototype: Methods): void {
  function whileAdding(proceed: Proceed, args: unknown[]): unknown {
    addingNotFound = true;
    try {
      return proceed(...args);
    } finally {
      addingNotFound = false;
    }
  }
  wrap(prototype, 'registerNotFoundHandler', around(SITE, whileAdding));
}

/** Under a global prefix, NestJS 12 mounts that handler as a wildcard route, which is not one of the app's. */
function patchRouterProxy(prototype: Methods): void {
  function before(_: unknown, args: unknown[]): void {
    const [callback] = args;
    if (!addingNotFound || typeof callback !== 'function') return;
    args[0] = (request: object, ...more: unknown[]): unknown => {
      dropCatchAll(request);
      return callback(request, ...more);
    };
  }
  wrap(prototype, 'createProxy', observing(SITE, { before }));
}

const NOT_FOUND_LOST = 'an unknown path may be labelled with a wildcard route';
const NAMES_LOST = 'mappings do not name its controllers';

/** What its routes need. `lifecycle/` describes the rest of the package. */
export const nest: Library = {
  name: '@nestjs/core',
  tested: [11],
  patches: [
    {
      files: ['exceptions/exceptions-handler.js'],
      target: 'ExceptionsHandler.prototype',
      needs: ['next'],
      lost: 'its failed requests have no error_type',
      apply: patchExceptionsHandler,
    },
    {
      files: ['router/routes-resolver.js'],
      target: 'RoutesResolver.prototype',
      needs: ['registerNotFoundHandler'],
      lost: NOT_FOUND_LOST,
      apply: patchRoutesResolver,
    },
    {
      files: ['router/router-proxy.js'],
      target: 'RouterProxy.prototype',
      needs: ['createProxy'],
      lost: NOT_FOUND_LOST,
      apply: patchRouterProxy,
    },
    {
      files: ['router/router-explorer.js'],
      target: 'RouterExplorer.prototype',
      needs: ['applyCallbackToRouter'],
      lost: NAMES_LOST,
      apply: patchRouterExplorer,
    },
    {
      files: ['helpers/router-method-factory.js'],
      target: 'RouterMethodFactory.prototype',
      needs: ['get'],
      lost: NAMES_LOST,
      apply: patchMethodFactory,
    },
  ],
};
