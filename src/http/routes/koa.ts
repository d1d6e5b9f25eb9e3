import { type Finding, noteError, noteFinding } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';

interface Context {
  req: object;
  /** Set by @koa/router, to the full template. */
  _matchedRoute?: string | RegExp;
}

interface Koa {
  middleware: { router?: { stack: { path: string | RegExp; methods: string[]; stack: unknown[] }[] } }[];
  callback(): unknown;
  createContext(request: object, response: unknown): Context;
  emit(...args: unknown[]): boolean;
}

class KoaFinding implements Finding {
  error: unknown;
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  get route(): string | undefined {
    return this.#context._matchedRoute?.toString();
  }
}

function mappingsOf(app: Koa): Mapping[] {
  const layers = app.middleware
    .flatMap(({ router }) => router?.stack ?? [])
    .filter(({ methods }) => methods.length > 0);
  return layers.map(({ path, methods, stack }) => ({
    methods,
    pattern: String(path),
    handler: handlerName(stack.at(-1)),
  }));
}

function patchKoa({ prototype }: { prototype: Koa }): void {
  const { callback, createContext, emit } = prototype;
  prototype.callback = function (this: Koa) {
    addApp('koa', this, mappingsOf);
    return callback.call(this);
  };
  prototype.createContext = function (this: Koa, request, response) {
    const context = createContext.call(this, request, response);
    noteFinding(request, new KoaFinding(context));
    return context;
  };
  // An `error` listener would switch off Koa's own logging of errors.
  prototype.emit = function (this: Koa, ...args) {
    if (args[0] === 'error') noteError((args[2] as Context | undefined)?.req, args[1]);
    return emit.apply(this, args);
  };
}

export const koaPatches = { '/koa/lib/application.js': patchKoa };
