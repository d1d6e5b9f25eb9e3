import { servedOf } from '../current-request';
import { addApp, handlerName, type Mapping } from './mappings';

// Express 4 and 5. `req.baseUrl` holds real ids, so the templates of the mounts on the way are tracked here.

type Next = (error?: unknown) => void;
type Handle = (this: Layer, request: object, response: unknown, next: Next) => unknown;
type HandleError = (this: Layer, error: unknown, request: object, response: unknown, next: Next) => unknown;

const MOUNT = Symbol('otel-actuator.mount');
const SUB_APP = Symbol('otel-actuator.app');

interface ExpressFinding {
  route: string | undefined;
  error: unknown;
  prefix: string;
}

interface Layer {
  [MOUNT]?: string;
  [SUB_APP]?: App;
  route?: { path: unknown; methods: Record<string, boolean>; stack: Layer[] };
  handle: { stack?: Layer[] };
  rawPath?: unknown;
  /** The text that it last matched, and the parameters in it. */
  path?: string;
  params?: Record<string, unknown>;
}

interface Router {
  stack: Layer[];
  use(...args: unknown[]): unknown;
}

interface App {
  _router?: Router;
  router?: Router;
  lazyrouter?: unknown;
  handle?: unknown;
  use(...args: unknown[]): unknown;
}

const patched = new WeakSet<object>();
const isNew = (object: object): boolean => !patched.has(object) && Boolean(patched.add(object));

const templateOf = (path: unknown): string => (Array.isArray(path) ? path.join('|') : String(path));
const joined = (prefix: string, path: string): string => (path === '/' && prefix ? prefix : prefix + path);
// Express 4 throws when `router` is read.
const routerOf = (app: App): Router | undefined => (app.lazyrouter ? app._router : app.router);

function findingOf(request: object): ExpressFinding | undefined {
  const served = servedOf(request);
  if (served === undefined) return undefined;
  // Under another framework, as with Express inside Koa, that one's finding cannot be written to.
  if (served.finding === undefined || !('prefix' in served.finding)) {
    served.finding = { route: served.finding?.route, error: undefined, prefix: '' } as ExpressFinding;
  }
  return served.finding as ExpressFinding;
}

/** For a layer made before we saw Express, as in a bundle, the template is rebuilt from what it first matches. */
function mountOf(layer: Layer): string {
  if (Object.hasOwn(layer, 'method')) return '';
  if (layer.rawPath !== undefined) return templateOf(layer.rawPath).replace(/\/$/, '');
  const segments = (layer.path ?? '').replace(/\/$/, '').split('/').map(decodeURIComponent);
  for (const [name, value] of Object.entries(layer.params ?? {}).reverse()) {
    const at = segments.lastIndexOf(value as string);
    if (at < 0 && value !== undefined) return '/*';
    if (at >= 0) segments[at] = `:${name}`;
  }
  return segments.join('/');
}

/** Plain middleware is not wrapped, to keep it cheap, so its error is noted on the way to an error handler. */
function noteErrors(prototype: Record<string, HandleError>): void {
  const name = prototype.handleError ? 'handleError' : 'handle_error';
  const handle = prototype[name];
  if (!handle) return;
  prototype[name] = function (error, request, response, next) {
    const found = findingOf(request);
    if (found !== undefined) found.error ??= error;
    return handle.call(this, error, request, response, next);
  };
}

/** A template is kept only from a request whose parameters cannot be mistaken for its fixed segments. */
function learnMount(layer: Layer): string {
  try {
    const mount = mountOf(layer);
    const segments: unknown[] = mount.split('/');
    if (!Object.values(layer.params ?? {}).some((value) => segments.includes(value))) layer[MOUNT] = mount;
    return mount;
  } catch {
    return '/*'; // A malformed escape in the path.
  }
}

function patchLayer(prototype: Record<string, Handle>): void {
  const name = prototype.handleRequest ? 'handleRequest' : 'handle_request';
  const handle = prototype[name];
  if (!handle || !isNew(prototype)) return;
  noteErrors(prototype as unknown as Record<string, HandleError>);
  prototype[name] = function (request, response, next) {
    const { route } = this;
    const mount = route ? '' : (this[MOUNT] ?? learnMount(this));
    const found = route || mount !== '' ? findingOf(request) : undefined;
    if (found === undefined) return handle.call(this, request, response, next);
    const { prefix } = found;
    if (route) found.route = joined(prefix, templateOf(route.path));
    else found.prefix = prefix + mount;
    return handle.call(this, request, response, (error) => {
      found.prefix = prefix;
      if (error && error !== 'route' && error !== 'router') found.error = error;
      next(error);
    });
  };
}

/** Calls `label` with the layers that each `use()` adds, and with its arguments. */
function watchUse<Owner extends { use(...args: unknown[]): unknown }>(
  owner: Owner,
  stackOf: (self: Owner) => Layer[] | undefined,
  label: (added: Layer[], args: unknown[]) => void,
): void {
  const { use } = owner;
  if (typeof use !== 'function' || !isNew(owner)) return;
  owner.use = function (this: Owner, ...args) {
    const before = stackOf(this)?.length ?? 0;
    const result = use.apply(this, args);
    label(stackOf(this)?.slice(before) ?? [], args);
    return result;
  };
}

function patchRouter(exported: Router & { prototype: Router }): void {
  watchUse(
    typeof exported.use === 'function' ? exported : exported.prototype,
    (router) => router.stack,
    (added, [path]) => {
      const mount = typeof [path].flat(Infinity)[0] === 'function' ? '' : templateOf(path).replace(/\/$/, '');
      for (const layer of added) layer[MOUNT] = mount;
      if (added[0]) patchLayer(Object.getPrototypeOf(added[0]));
    },
  );
}

/** A mounted app is hidden in a closure, so it is noted for the list of mappings. */
function patchApplication(application: App): void {
  watchUse(
    application,
    (app) => routerOf(app)?.stack,
    (added, args) => {
      const handlers = args.flat(Infinity).filter((arg) => typeof arg === 'function') as unknown as App[];
      added.slice(-handlers.length).forEach((layer, index) => {
        if (handlers[index]?.handle && 'set' in handlers[index]) layer[SUB_APP] = handlers[index];
      });
    },
  );
}

function mappingsOf(stack: readonly Layer[], prefix: string, depth: number): Mapping[] {
  return stack.flatMap((layer): Mapping[] => {
    const { route } = layer;
    if (route) {
      const methods = Object.keys(route.methods)
        .filter((method) => method !== '_all')
        .map((method) => method.toUpperCase());
      return [
        { methods, pattern: joined(prefix, templateOf(route.path)), handler: handlerName(route.stack.at(-1)?.handle) },
      ];
    }
    const inner = layer[SUB_APP] ? routerOf(layer[SUB_APP])?.stack : layer.handle.stack;
    const mount = layer[MOUNT] ?? (layer.rawPath === undefined ? '/*' : mountOf(layer));
    return Array.isArray(inner) && depth < 20 ? mappingsOf(inner, prefix + mount, depth + 1) : [];
  });
}

/** Takes a server's request listener, which may be an Express app. */
export function adoptExpress(listener: unknown): void {
  const app = listener as App;
  if (typeof app.handle !== 'function' || typeof app.use !== 'function') return;
  const [layer] = routerOf(app)?.stack ?? [];
  if (layer) patchLayer(Object.getPrototypeOf(layer));
  addApp('express', app, (kept) => mappingsOf(routerOf(kept)?.stack ?? [], '', 0));
}

const patchLayerClass = (exported: { prototype?: Record<string, Handle> }): void =>
  exported.prototype && patchLayer(exported.prototype);

export const expressPatches = {
  '/lib/router/layer.js': patchLayerClass,
  '/node_modules/router/lib/layer.js': patchLayerClass,
  '/lib/router/index.js': (exported: Router & { prototype: Router; process_params?: unknown }) =>
    exported.process_params && patchRouter(exported),
  '/node_modules/router/index.js': patchRouter,
  '/lib/application.js': (exported: App & { defaultConfiguration?: unknown }) =>
    exported.defaultConfiguration && patchApplication(exported),
};
