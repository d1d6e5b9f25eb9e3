import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { type Finding, noteFinding, SITE } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';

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

function mappingsOf({ router }: Server): Mapping[] {
  return Object.values(router.getRoutes()).map(({ method, path, chain }) => ({
    methods: [method],
    pattern: path,
    handler: handlerName(chain.getHandlers().at(-1)),
  }));
}

function patchServer(prototype: Server, has: Check): void {
  const seen = new WeakSet<Server>();
  function list(server: Server): void {
    if (seen.has(server)) return;
    seen.add(server);
    if (has(server, ['router.getRoutes'], 'its routes are not listed')) addApp('restify', server, mappingsOf);
  }
  function noteRequest(server: Server, [request, response]: unknown[]): void {
    list(server);
    noteFinding(request as Request, new RestifyFinding(request as Request, response as Response));
  }
  wrap(prototype, 'listen', observing(SITE, { before: list }));
  // Not `_onRequest`, which a server binds as it is made, perhaps before start().
  wrap(prototype, '_setupRequest', observing(SITE, { before: noteRequest }));
}

export const restify: Library = {
  name: 'restify',
  tested: [11],
  patches: [
    {
      files: ['lib/server.js'],
      target: 'prototype',
      needs: ['_setupRequest'],
      lost: 'its requests have no route',
      apply: patchServer,
    },
  ],
};
