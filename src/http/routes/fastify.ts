import { patchMet } from '../../patching/copies';
import type { Check, Library, Patch } from '../../patching/library';
import { type Finding, noteError, noteFinding } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';
import { middieMount } from './middie';

interface Request {
  raw: { url?: string; originalUrl?: string };
  server: object;
  routeOptions?: { url?: string };
  /** Before version 4.10. Later ones warn when it is read. */
  routerPath?: string;
  is404?: boolean;
}

class FastifyFinding implements Finding {
  error: unknown;
  readonly #request: Request;
  readonly #url: string | undefined;

  constructor(request: Request) {
    this.#request = request;
    const options = request.routeOptions;
    this.#url = options ? options.url : request.routerPath;
  }

  /** A wildcard route, such as that of @fastify/static, passes a request on with `reply.callNotFound()`. */
  get route(): string | undefined {
    return this.#url?.endsWith('*') && this.#request.is404 ? undefined : this.#url;
  }

  get mount(): string | undefined {
    const { raw, server } = this.#request;
    // middie sets `originalUrl`.
    return raw.originalUrl === undefined ? undefined : middieMount(server, raw.originalUrl);
  }
}

interface Fastify {
  version?: string;
  addHook(name: 'onRequest', hook: (request: Request, reply: unknown, done: () => void) => void): void;
  addHook(name: 'onError', hook: (request: Request, reply: unknown, error: unknown, done: () => void) => void): void;
  addHook(name: 'onRoute', hook: (route: { method: string | string[]; url: string; handler: unknown }) => void): void;
}

function addHooks(instance: Fastify, has: Check): void {
  let isChecked = false;
  const mappings: Mapping[] = [];
  addApp('fastify', instance, () => mappings);
  instance.addHook('onRoute', ({ method, url, handler }) => {
    mappings.push({ methods: [method].flat(), pattern: url, handler: handlerName(handler) });
  });
  // The first hook of all, so that a request which the app's own hooks refuse has its route too.
  instance.addHook('onRequest', (request, _reply, done) => {
    if (!isChecked) has(request, ['raw', 'routeOptions|routerPath']);
    isChecked = true;
    noteFinding(request.raw, new FastifyFinding(request));
    done();
  });
  instance.addHook('onError', ({ raw }, _reply, error, done) => {
    noteError(raw, error);
    done();
  });
}

/** No file of it is patched. */
export const fastify: Library = { name: 'fastify', tested: [5], patches: [] };

const HOOKS: Patch = { files: [], needs: ['addHook'], lost: 'its requests have no route', apply: addHooks };

export function adoptFastify({ fastify: instance }: { fastify: Fastify }): void {
  patchMet(fastify, HOOKS, instance, { version: instance.version });
}
