import { subscribe } from 'node:diagnostics_channel';
import { guard } from '../../core/faults';
import { type Finding, noteError, noteFinding } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';
import { middieMount } from './middie';

interface Request {
  raw: { url?: string; originalUrl?: string };
  server: object;
  routeOptions?: { url?: string };
  is404?: boolean;
}

class FastifyFinding implements Finding {
  error: unknown;
  readonly #request: Request;
  readonly #url: string | undefined;

  constructor(request: Request) {
    this.#request = request;
    this.#url = request.routeOptions?.url;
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
  addHook(name: 'onRequest', hook: (request: Request, reply: unknown, done: () => void) => void): void;
  addHook(name: 'onError', hook: (request: Request, reply: unknown, error: unknown, done: () => void) => void): void;
  addHook(name: 'onRoute', hook: (route: { method: string | string[]; url: string; handler: unknown }) => void): void;
}

function adopt(fastify: Fastify): void {
  const mappings: Mapping[] = [];
  addApp('fastify', fastify, () => mappings);
  fastify.addHook('onRoute', ({ method, url, handler }) => {
    mappings.push({ methods: [method].flat(), pattern: url, handler: handlerName(handler) });
  });
  // The first hook of all, so that a request which the app's own hooks refuse has its route too.
  fastify.addHook('onRequest', (request, _reply, done) => {
    noteFinding(request.raw, new FastifyFinding(request));
    done();
  });
  fastify.addHook('onError', ({ raw }, _reply, error, done) => {
    noteError(raw, error);
    done();
  });
}

/** Fastify announces each instance as it is created. */
export function watchFastify(): void {
  subscribe('fastify.initialization', (message) =>
    guard('http.routes', () => adopt((message as { fastify: Fastify }).fastify)),
  );
}
