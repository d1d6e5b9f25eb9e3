import { WorkNote } from '../../work/work';
import { servedOf } from '../server/current-request';
import { sentStatus } from '../server/message-reads';
import { pathOfTarget } from '../server/request-origin';
import type { ServedRequest } from '../server/served-request';
import { isErrorPage, nextAssetRoute, nextMetaOf, nextRoute } from './next';

/** What a framework has found out about a request. */
export interface Finding {
  readonly route: string | undefined;
  /** The route is known to be no catch-all, which spares each request a look at its text. */
  readonly isSpecific?: boolean;
  /** A route that matched and passed the request on. It names the request when nothing else does, but never a 404. */
  readonly passed?: string | undefined;
  /** The path of the mount whose handler had the request. It is used when even `passed` is unset, and never for a 404. */
  readonly mount?: string | undefined;
  error: unknown;
}

/** Where the faults of the frameworks' patches are counted. */
export const SITE = 'http.routes';

export const findings = new WorkNote<Finding>();

/** Whether a path, or the text of a regular expression, has a wildcard that spans segments. */
export const isCatchAll = (path: string): boolean => /(?<![\]\\]|\\[dw])\*|\.\+/.test(path);

export function noteFinding(request: object, finding: Finding): void {
  const served = servedOf(request);
  if (served !== undefined) findings.set(served, finding);
}

/** Notes an error that the framework caught. `request` is whatever the framework took for one. */
export function noteError(request: unknown, error: unknown): void {
  const served = typeof request === 'object' && request !== null ? servedOf(request) : undefined;
  const finding = served && findings.of(served);
  if (finding !== undefined) finding.error = error;
}

/** Forgets a catch-all route, for a request that the framework has found no route of the app's for. */
export function dropCatchAll(request: object): void {
  const served = servedOf(request);
  const { route, error } = (served && findings.of(served)) ?? {};
  if (route !== undefined && isCatchAll(route)) noteFinding(request, { route: undefined, error });
}

/** As `isCatchAll`, or a catch-all in the spelling of file routers: `/docs/[...slug]`. */
const isOpenEnded = (route: string): boolean => isCatchAll(route) || route.includes('[...');

/** Whether a span's route is more exact than a catch-all: `/api/users/:id` is for `/api/*`, but its mount `/api` is not. */
const narrows = (route: string, catchAll: string): boolean => !isOpenEnded(route) && !catchAll.startsWith(route);

/**
 * The template of the route that matched: the framework's, a span's, or the first of `http.routes` that fits. A
 * catch-all gives way to what it handed the request to.
 */
export function routeOf(served: ServedRequest, configured?: (path: string) => string | undefined): string | undefined {
  const finding = findings.of(served);
  const outer = finding?.route;
  if (outer !== undefined && (finding?.isSpecific === true || !isCatchAll(outer))) return outer;
  const next = nextMetaOf(served.request);
  const found = next ? nextRoute(next) : outer;
  const onSpan = served.span?.route;
  const spanned = next && onSpan !== undefined && isErrorPage(onSpan) ? undefined : onSpan;
  if (found !== undefined)
    return spanned !== undefined && isOpenEnded(found) && narrows(spanned, found) ? spanned : found;
  const path = configured || next ? pathOfTarget(served.line.target) : '';
  const named = (spanned === outer ? undefined : spanned) ?? configured?.(path);
  if (named !== undefined) return named;
  const fallback = (next && nextAssetRoute(path)) ?? outer ?? finding?.passed ?? finding?.mount;
  return fallback !== undefined && sentStatus(served.response) !== 404 ? fallback : undefined;
}
