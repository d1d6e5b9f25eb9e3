import { lateRead } from '../server/message-reads';

// Next.js keeps what its router found on the request. It is internal, so every member may be missing or something else.

const META = Symbol.for('NextInternalRequestMeta');

interface Meta {
  /** The page that is rendered: after a failure, an error page. */
  match?: { definition?: { pathname?: unknown } };
  /** The page that the router chose. */
  invokeOutput?: unknown;
}

/** Whether a route is one of the pages that Next.js renders in place of the one that was asked for. */
export const isErrorPage = (route: string): boolean => /^\/(_not-found|_global-error|_error|404|500)$/.test(route);

export function nextMetaOf(request: object): Meta | undefined {
  return lateRead(request as { [META]?: Meta }, META);
}

/** The page or route handler that Next.js's router chose. */
export function nextRoute({ match, invokeOutput }: Meta): string | undefined {
  return [match?.definition?.pathname, invokeOutput].find(
    (page): page is string => typeof page === 'string' && page.startsWith('/') && !isErrorPage(page),
  );
}

/** The files of a build have a hash in their names, and share one route. */
export const nextAssetRoute = (path: string): string | undefined =>
  path.includes('/_next/static/') ? '/_next/static/**' : undefined;
