import { type Finding, noteFinding } from './findings';
import { addApp, handlerName } from './mappings';

interface Route {
  method: string;
  path: string;
  chain: { getHandlers(): unknown[] };
}

type Request = { route?: Route };
type Response = { err?: unknown };

interface Server {
  router: { getRoutes(): Record<string, Route> };
  listen(...args: unknown[]): unknown;
  _setupRequest(request: Request, response: Response): unknown;
}

class RestifyFinding implements Finding {
  readonly #request: Request;
  readonly #response: Response;

  constructor(request: Request, response: Response) {
    this.#request = request;
    this.#response = response;
  }

  get route(): string | undefined {
    return this.#request.route?.path;
  }

  get error(): unknown {
    return this.#response.err;
  }
}

function list(server: Server): void {
  addApp('restify', server, ({ router }) =>
    Object.values(router.getRoutes()).map(({ method, path, chain }) => ({
      methods: [method],
      pattern: path,
      handler: handlerName(chain.getHandlers().at(-1)),
    })),
  );
}

function patchServer({ prototype }: { prototype: Server }): void {
  const { listen, _setupRequest: setUp } = prototype;
  prototype.listen = function (this: Server, ...args) {
    list(this);
    return listen.apply(this, args);
  };
  // Not `_onRequest`, which a server binds as it is made, perhaps before start().
  prototype._setupRequest = function (this: Server, request, response) {
    list(this);
    noteFinding(request, new RestifyFinding(request, response));
    return setUp.call(this, request, response);
  };
}

export const restifyPatches = { '/restify/lib/server.js': patchServer };
