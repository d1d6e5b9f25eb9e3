import { extend, pathsOf, type Template } from './express-template';

// What we read of the routers of Express 4 and 5.

export const MOUNT = Symbol('otel-actuator.mount');
export const SUB_APP = Symbol('otel-actuator.app');
const LAST = Symbol('otel-actuator.template');
export const MAX_DEPTH = 20;
export const NO_MOUNT: readonly string[] = [''];
export const UNKNOWN_MOUNT: readonly string[] = ['/*'];

export type Next = (signal?: unknown) => void;
export type Loader = (request: Request, response: unknown, next: Next, ...rest: unknown[]) => unknown;

export interface Request {
  method: string;
  url: string;
}

export interface Route {
  path: unknown;
  methods: Record<string, boolean>;
  stack: Layer[];
}

interface Match {
  /** The text that a layer matched, and the parameters in it. */
  path?: string;
  params?: Record<string, unknown>;
}

/** Before version 2.3 of Express's router, a layer holds its last match. */
export interface Layer extends Match {
  [MOUNT]?: readonly string[];
  [SUB_APP]?: App;
  /** Its template under the prefix that it was last reached by. */
  [LAST]?: { prefix: Template; template: Template };
  route?: Route;
  handle: Partial<Router>;
  rawPath?: unknown;
  regexp?: RegExp;
  matchers?: unknown[];
  match(path: string): Match | boolean;
}

export interface Router {
  stack: Layer[];
  params?: Record<string, Loader[]>;
  use(...args: unknown[]): unknown;
  param(...args: unknown[]): unknown;
}

export interface App {
  _router?: Router;
  router?: Router;
  lazyrouter?: unknown;
  handle?: unknown;
  use(...args: unknown[]): unknown;
}

// Express 4 throws when `router` is read.
export const routerOf = (app: App): Router | undefined => (app.lazyrouter ? app._router : app.router);

export function mountAt(path: unknown): readonly string[] {
  const paths = pathsOf(path).map((text) => text.replace(/\/$/, ''));
  return paths.some(Boolean) ? paths : NO_MOUNT;
}

export function templateOf(layer: Layer, prefix: Template, mount: readonly string[]): Template {
  const last = layer[LAST];
  if (last?.prefix === prefix) return last.template;
  const template = extend(prefix, layer.route ? pathsOf(layer.route.path) : mount);
  if (layer.route || layer[MOUNT]) layer[LAST] = { prefix, template };
  return template;
}

/** For a layer made before we saw Express, as in a bundle, the template is rebuilt from what it first matches. */
export function mountOf(layer: Layer): readonly string[] {
  if (Object.hasOwn(layer, 'method')) return NO_MOUNT;
  if (layer.rawPath !== undefined) return mountAt(layer.rawPath);
  const segments = (layer.path ?? '').replace(/\/$/, '').split('/').map(decodeURIComponent);
  for (const [name, value] of Object.entries(layer.params ?? {}).reverse()) {
    const at = segments.lastIndexOf(value as string);
    if (at < 0 && value !== undefined) return UNKNOWN_MOUNT;
    if (at >= 0) segments[at] = `:${name}`;
  }
  return mountAt(segments.join('/'));
}

/** A template is kept only if the layer has one path, and the parameters cannot be mistaken for its fixed segments. */
export function learnMount(layer: Layer): readonly string[] {
  try {
    const mount = mountOf(layer);
    const segments: unknown[] = mount.flatMap((path) => path.split('/'));
    const isOneOfMany =
      layer.rawPath === undefined && ((layer.matchers?.length ?? 0) > 1 || layer.regexp?.source.includes('$)|^'));
    if (!isOneOfMany && !Object.values(layer.params ?? {}).some((value) => segments.includes(value))) {
      layer[MOUNT] = mount;
    }
    return mount;
  } catch {
    return UNKNOWN_MOUNT; // A malformed escape in the path.
  }
}

/** `app.all()` lists every method, where `router.all()` sets a flag. */
export const takesAll = ({ methods }: Route): boolean => Boolean(methods._all || (methods.trace && methods.get));

export function takes({ methods }: Route, method: string): boolean {
  return Boolean(methods._all || methods[method.toLowerCase()] || (method === 'HEAD' && methods.get));
}

export const innerRouter = (layer: Layer): Partial<Router> | undefined =>
  layer[SUB_APP] ? routerOf(layer[SUB_APP]) : layer.handle;

/** The templates of the routes that a request would reach, through layers that have the parameter `name`. */
export function routesFor(
  stack: readonly Layer[],
  prefix: Template,
  request: Request,
  name?: string,
  depth = 0,
): Template[] {
  return stack.flatMap((layer): Template[] => {
    const { route } = layer;
    const inner = innerRouter(layer)?.stack;
    if (route ? !takes(route, request.method) : !Array.isArray(inner) || depth > MAX_DEPTH) return [];
    const result = layer.match(request.url);
    const match = result === true ? layer : result;
    if (!match || (name !== undefined && match.params?.[name] === undefined)) return [];
    if (route) return [extend(prefix, pathsOf(route.path))];
    const rest = { method: request.method, url: request.url.slice(match.path?.length).replace(/^\/?/, '/') };
    return routesFor(inner as Layer[], extend(prefix, layer[MOUNT] ?? learnMount(layer)), rest, undefined, depth + 1);
  });
}
