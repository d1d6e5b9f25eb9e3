import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { pathOfTarget } from '../server/request-origin';
import { type Finding, isCatchAll, noteError, noteFinding, SITE } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';

interface Layer {
  path: string | RegExp;
  /** None for middleware. */
  methods: string[];
  stack: unknown[];
}

interface Context {
  req: object;
  method: string;
  status: number;
  originalUrl: string;
  /** Set by koa-mount, to the prefix of the last mount that it entered. */
  mountPath?: unknown;
  response: { _explicitStatus?: boolean };
  /** Set by @koa/router: the layers whose path fits, in order, whatever their methods. */
  matched?: Layer[];
  /** Set by @koa/router, to the full template of the last route or middleware that it entered. */
  _matchedRoute?: string | RegExp;
}

interface Koa {
  middleware: { router?: { stack: Layer[] } }[];
  callback(): unknown;
  createContext(request: object, response: unknown): Context;
  emit(...args: unknown[]): boolean;
}

const catchAlls = new WeakMap<Layer, boolean>();

function catchesAll(layer: Layer): boolean {
  if (!catchAlls.has(layer)) catchAlls.set(layer, isCatchAll(String(layer.path)));
  return catchAlls.get(layer) as boolean;
}

/** Middleware and catch-alls that run before or after a route do not take its label. */
function routeIn(context: Context): string | RegExp | undefined {
  const { _matchedRoute: entered, matched, method } = context;
  if (entered === undefined || !Array.isArray(matched)) return entered;
  let [route, catchAll, isPast]: [Layer | undefined, Layer | undefined, boolean] = [undefined, undefined, false];
  for (const layer of matched) {
    if (layer.methods.includes(method)) {
      if (catchesAll(layer)) catchAll = isPast ? (catchAll ?? layer) : layer;
      else if (layer.path === entered) return entered;
      else if (!isPast) route = layer;
      // Middleware that stopped the request has the label of the route behind it; a catch-all that did has its own.
      else if (catchAll?.path !== entered) route ??= layer;
    }
    isPast ||= layer.path === entered;
  }
  if (!isPast) return entered;
  if (route !== undefined || catchAll === undefined) return route?.path;
  const isMiddleware = catchAll.methods.includes('TRACE');
  return context.status === 404 && (isMiddleware || !context.response._explicitStatus) ? undefined : catchAll.path;
}

class KoaFinding implements Finding {
  error: unknown;
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  get route(): string | undefined {
    return routeIn(this.#context)?.toString();
  }

  /** For `/v1` mounted in `/api`, `mountPath` is only `/v1`. So it counts only if the request's URL lies under it. */
  get mount(): string | undefined {
    const { mountPath, originalUrl } = this.#context;
    if (typeof mountPath !== 'string') return undefined;
    const mount = mountPath.replace(/\/$/, '');
    return mount !== '' && `${pathOfTarget(originalUrl)}/`.startsWith(`${mount}/`) ? mount : undefined;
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

function patchKoa(prototype: Koa, has: Check): void {
  function list(app: Koa): void {
    if (has(app, ['middleware'], 'its routes are not listed')) addApp('koa', app, mappingsOf);
  }
  function noteContext(context: unknown, _: undefined, _app: Koa, [request]: unknown[]): void {
    noteFinding(request as object, new KoaFinding(context as Context));
  }
  function noteIfError(_: Koa, [event, error, context]: unknown[]): void {
    if (event === 'error') noteError((context as Context | undefined)?.req, error);
  }
  wrap(prototype, 'callback', observing(SITE, { before: list }));
  wrap(prototype, 'createContext', observing(SITE, { after: noteContext }));
  // An `error` listener would switch off Koa's own logging of errors.
  wrap(prototype, 'emit', observing(SITE, { before: noteIfError }));
}

export const koa: Library = {
  name: 'koa',
  tested: [3],
  patches: [
    {
      files: ['lib/application.js'],
      target: 'prototype',
      needs: ['callback', 'createContext', 'emit'],
      lost: 'its requests have no route',
      apply: patchKoa,
    },
  ],
};
