import { noteError } from './findings';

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
  prototype.next = function (this: ExceptionsHandler, exception, host) {
    const request = host?.getArgByIndex?.(0);
    noteError(request, exception);
    noteError(request?.raw, exception);
    return next.call(this, exception, host);
  };
}

export const nestPatches = { '/@nestjs/core/exceptions/exceptions-handler.js': patchExceptionsHandler };
