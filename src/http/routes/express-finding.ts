import type { ServerResponse } from 'node:http';
import { guard } from '../../core/faults';
import { servedOf } from '../server/current-request';
import { lateRead } from '../server/message-reads';
import { pathOfTarget } from '../server/request-origin';
import {
  innerRouter,
  type Layer,
  type Loader,
  type Next,
  NO_MOUNT,
  type Request,
  type Route,
  type Router,
  routesFor,
  takes,
  takesAll,
  templateOf,
} from './express-layers';
import { baseOf, type Mount, TOP } from './express-mount';
import { ROOT, type Template } from './express-template';
import { type Finding, findings } from './findings';

/** One request's way through Express. */
class ExpressFinding implements Finding {
  error: unknown;
  passed: string | undefined;
  mount: string | undefined;
  /** The innermost mount that has the request. */
  inside = TOP;
  /** The label of the route that has the request. */
  entered: string | undefined;
  /** The template of the last route that was reached, which may have handed the request on. */
  reached = ROOT;
  /** A route has answered, and those that run after it do not count. */
  answered = false;
  /** The route has called `res.sendFile()` or `res.render()`, which write later. */
  isPreparing = false;
  /** A route called `next()` after `sendFile()`, `render()` or `pipe()`, before any of its answer was written. */
  isPromised = false;
  /** While a parameter's loader has the request, or after it failed: finds the route that was asked for. */
  awaited: (() => string | undefined) | undefined;

  get route(): string | undefined {
    return this.awaited?.() ?? this.entered;
  }

  get isSpecific(): boolean {
    return this.awaited === undefined && this.entered === this.reached.label && this.reached.isSpecific;
  }
}

const isError = (signal: unknown): boolean => Boolean(signal) && signal !== 'route' && signal !== 'router';
export function findingOf(request: object): ExpressFinding | undefined {
  const served = servedOf(request);
  if (served === undefined) return undefined;
  const earlier = findings.of(served);
  if (earlier instanceof ExpressFinding) return earlier;
  // Under another framework, as with Express inside Koa, that one's finding cannot be written to.
  const found = new ExpressFinding();
  found.entered = earlier?.route;
  findings.set(served, found);
  return found;
}

/** The template that the request's present `url` is relative to. */
const prefixOf = ({ inside }: ExpressFinding, request: Request): Template =>
  inside === TOP ? ROOT : baseOf(inside, lateRead(request, 'url')).template;

const isPipedTo = (response: ServerResponse): boolean => response.listenerCount('unpipe') > 0;

/** Gives a route's `next`. A route that hands the request on, unanswered, may have been no more than middleware. */
export function enterRoute(
  found: ExpressFinding,
  layer: Layer,
  request: Request,
  response: ServerResponse,
  next: Next,
): Next {
  found.reached = templateOf(layer, prefixOf(found, request), NO_MOUNT);
  const { label, isCatchAll } = found.reached;
  const before = found.entered;
  found.answered ||= isCatchAll && lateRead(response, 'writableEnded');
  found.isPreparing = false;
  if (!found.answered) found.entered = label;
  return (signal) => {
    if (isError(signal)) {
      found.error = signal;
    } else if (!found.answered) {
      const route = layer.route as Route;
      const isGeneral = isCatchAll || takesAll(route);
      if (response.headersSent) {
        found.answered = !isGeneral || response.writableEnded;
      } else if (found.isPreparing || isPipedTo(response)) {
        found.isPromised = true;
      } else if (!takes(route, request.method) || (isCatchAll && takesAll(route))) {
        found.entered = before;
      } else if (isGeneral || signal) {
        found.entered = before;
        found.passed = label;
      }
    }
    next(signal);
  };
}

/** Runs a later route while `isPromised` holds. It takes the label only if it sends the headers synchronously. */
export function runRival(
  found: ExpressFinding,
  layer: Layer,
  request: Request,
  response: ServerResponse,
  next: Next,
  run: (next: Next) => unknown,
): unknown {
  const { label } = templateOf(layer, prefixOf(found, request), NO_MOUNT);
  let mayWin = !response.headersSent;
  const decide = (): void => {
    if (mayWin && response.headersSent) found.entered = label;
    mayWin = false;
  };
  const result = run((signal) => {
    decide();
    next(signal);
  });
  decide();
  return result;
}

/** Gives a mount's `next`. The mount stays the request's label unless it calls that with no error and no answer sent. */
export function enterMount(
  found: ExpressFinding,
  layer: Layer,
  paths: readonly string[],
  request: Request,
  response: ServerResponse,
  next: Next,
): Next {
  const { inside, mount: before } = found;
  const baseUrl = lateRead(request, 'baseUrl') ?? '';
  const url = lateRead(request, 'url');
  const cut = baseUrl.slice(inside.baseUrl.length);
  const above = inside === TOP ? TOP : baseOf(inside, cut + url);
  const entered: Mount = { above, template: templateOf(layer, above.template, paths), cut, baseUrl, url };
  found.inside = entered;
  if (before === undefined || !lateRead(response, 'headersSent')) found.mount = entered.template.label;
  return (signal) => {
    found.inside = inside;
    if (isError(signal)) found.error = signal;
    else if (!lateRead(response, 'headersSent')) found.mount = before;
    next(signal);
  };
}

const watchedLoaders = new WeakSet<Loader>();

/** A parameter's loader runs before its layer, which is never entered if the loader fails or answers. */
function watchLoader(router: Router, name: string, load: Loader): Loader {
  const watched: Loader = function (this: unknown, request, response, next, ...rest) {
    const found = findingOf(request);
    if (found === undefined || found.answered) return load.call(this, request, response, next, ...rest);
    const [prefix, { method, url }] = [prefixOf(found, request), request];
    found.awaited = () => {
      const asked = { method, url: pathOfTarget(url) };
      const templates = guard('http.routes', () => routesFor(router.stack, prefix, asked, name)) ?? [];
      return (templates.find(({ isCatchAll }) => !isCatchAll) ?? templates[0])?.label;
    };
    const done: Next = (signal) => {
      if (isError(signal)) found.error = signal;
      else found.awaited = undefined;
      next(signal);
    };
    return load.call(this, request, response, done, ...rest);
  };
  watchedLoaders.add(watched);
  return Object.defineProperties(watched, { name: { value: load.name }, length: { value: load.length } });
}

export function watchLoaders(router: Router): void {
  for (const [name, loaders] of Object.entries(router.params ?? {})) {
    loaders.forEach((load, at) => {
      if (!watchedLoaders.has(load)) loaders[at] = watchLoader(router, name, load);
    });
  }
}

/** For routers that were built before we saw Express. */
export function watchLoadersBelow(router: Partial<Router> | undefined, seen = new Set<object>()): void {
  if (!Array.isArray(router?.stack) || seen.has(router)) return;
  seen.add(router);
  watchLoaders(router as Router);
  for (const layer of router.stack) watchLoadersBelow(innerRouter(layer), seen);
}
