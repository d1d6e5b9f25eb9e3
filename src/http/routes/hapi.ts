import { type Finding, noteFinding } from './findings';
import { addApp, handlerName } from './mappings';

interface Route {
  method: string;
  path: string;
  settings: { handler?: unknown };
}

interface Request {
  route?: Route;
  response?: { _error?: unknown } | null;
}

interface Core {
  root: { table(): Route[] };
  _start(): unknown;
}

class HapiFinding implements Finding {
  readonly #request: Request;

  constructor(request: Request) {
    this.#request = request;
  }

  get route(): string | undefined {
    const { route } = this.#request;
    // hapi's own routes for "not found" and "bad request" have this method.
    return route?.method === '_special' ? undefined : route?.path;
  }

  get error(): unknown {
    return this.#request.response?._error ?? undefined;
  }
}

function patchRequest(exported: { generate(server: unknown, request: object, ...rest: unknown[]): Request }): void {
  const { generate } = exported;
  exported.generate = function (server, raw, ...rest) {
    const request = generate.call(this, server, raw, ...rest);
    noteFinding(raw, new HapiFinding(request));
    return request;
  };
}

function patchCore({ prototype }: { prototype: Core }): void {
  const start = prototype._start;
  prototype._start = function (this: Core) {
    addApp('hapi', this, ({ root }) =>
      root.table().map(({ method, path, settings }) => ({
        methods: method === '*' ? [] : [method.toUpperCase()],
        pattern: path,
        handler: handlerName(settings.handler),
      })),
    );
    return start.call(this);
  };
}

export const hapiPatches = { '/@hapi/hapi/lib/request.js': patchRequest, '/@hapi/hapi/lib/core.js': patchCore };
