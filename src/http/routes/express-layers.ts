import { guard } from '../../core/faults';
import { type MountPath, pathsIn } from './express-regexp';
import { extend, pathsOf, type Template } from './express-template';

// What we read of the routers of Express 4 and 5.

export const MOUNT = Symbol('otel-actuator.mount');
export const SUB_APP = Symbol('otel-actuator.app');
const PATHS = Symbol('otel-actuator.paths');
const LAST = Symbol('otel-actuator.template');
export const MAX_DEPTH = 20;
export const NO_MOUNT: readonly string[] = [''];
export const UNKNOWN_MOUNT: readonly string[] = ['/*'];

export type Next = (signal?: unknown) => void;
export type Loader = (request: Request, response: unknown, next: Next, ...rest: unknown[]) => unknown;

export interface Request {
  method: string;
  url: string;
  baseUrl?: string;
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

type Matcher = (path: string) => Match | false;

/** Before version 2.3 of Express's router, a layer holds its last match. */
export interface Layer extends Match {
  [MOUNT]?: readonly string[];
  [SUB_APP]?: App;
  [PATHS]?: readonly MountPath[];
  /** Its template under the prefix that it was last reached by. */
  [LAST]?: { prefix: Template; template: Template };
  route?: Route;
  handle: Partial<Router>;
  rawPath?: unknown;
  /** Express 5: it was given no path. */
  slash?: boolean;
  /** Express 4. */
  regexp?: RegExp;
  keys?: { name: string | number }[];
  matchers?: Matcher[];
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
  response?: object;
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

/** The mount paths of a layer whose `use()` we did not see, as in a bundle; `undefined` if the layer does not keep them. */
export function knownMount(layer: Layer): readonly string[] | undefined {
  if (layer.slash || Object.hasOwn(layer, 'method')) return NO_MOUNT;
  if (layer.rawPath !== undefined) return mountAt(layer.rawPath);
  if (layer.regexp === undefined) return undefined;
  layer[PATHS] ??= pathsIn(layer.regexp, layer.keys ?? []);
  return mountAt(layer[PATHS].map(({ path }) => path));
}

const PROBE = 'otel-actuator-probe';

/**
 * Before version 2.3, Express 5's router keeps only functions that match. Each segment of the last match is swapped
 * for another text, and the function says whether a parameter took that.
 */
function probedMount(matches: Matcher, path: string): readonly string[] {
  const { params = {} } = matches(path) as Match;
  // A regular expression does not tell fixed text from an id. Only its `params` have a prototype, minified or not.
  if (Object.getPrototypeOf(params) !== null) return UNKNOWN_MOUNT;
  const segments = path.replace(/\/$/, '').split('/');
  const withSegment = (at: number, text: string) =>
    matches(segments.map((segment, index) => (index === at ? text : segment)).join('/')) || undefined;
  const named = new Set<string>();
  const template = segments.map((segment, at) => {
    const name = Object.entries(withSegment(at, PROBE)?.params ?? {}).find(([, value]) => value === PROBE)?.[0];
    if (name === undefined) return segment;
    named.add(name);
    return `:${name}`;
  });
  // A wildcard, or a parameter that is only part of a segment, would leave the client's text in the template.
  const isWhole = Object.keys(params).every((name) => named.has(name));
  return isWhole ? mountAt(template.join('/')) : UNKNOWN_MOUNT;
}

/** Only the first request is probed, so that other spellings by clients, such as `/API`, add no series. */
const probed = new WeakMap<Matcher, readonly string[]>();

function matchedMount({ path = '', matchers = [] }: Layer): readonly string[] {
  if (path === '') return NO_MOUNT;
  const matches = matchers.find((matcher) => matcher(path));
  if (matches === undefined) return UNKNOWN_MOUNT;
  if (!probed.has(matches)) probed.set(matches, probedMount(matches, path));
  return probed.get(matches) as readonly string[];
}

/** For a layer that has just matched, and has no `MOUNT`. Of several paths it gives the one that matched. */
export function learnMount(layer: Layer): readonly string[] {
  const mount = knownMount(layer);
  if (mount === undefined) return guard('http.routes', () => matchedMount(layer)) ?? UNKNOWN_MOUNT;
  const paths = layer[PATHS] ?? [];
  if (paths.length > 1) return mountAt(paths.find(({ regexp }) => regexp.test(layer.path ?? ''))?.path ?? mount);
  layer[MOUNT] = mount;
  return mount;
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
