import { MASK } from './findings';
import { announcesSecret } from './path-segments';
import { isSecretName } from './secret-names';

/** `:id`, `*rest`, `{id}`, `[id]` and `[...rest]`, as routers spell a parameter. */
const PARAMETER = /(?:[:*{[]|\[\.\.\.)"?([A-Za-z_][\w-]*)/g;
const SECRET_CODE = /(?:reset|invit|activat|confirm|auth|access|login)\w{0,6}code/i;
const URL_PARTS = /^((?:[a-z][a-z\d+.-]{0,30}:)?\/\/[^/?#]*)?([^?#]*)(.*)$/is;
const MAX_ROUTES = 2000;
const MAX_SECRET_ROUTES = 100;

export interface Segment {
  /** In lower case. Absent for a parameter. */
  readonly text: string | undefined;
  readonly isSecret: boolean;
  /** It may stand for no segment of a path, or for several. */
  readonly isElastic: boolean;
}

export interface Route {
  readonly segments: readonly Segment[];
  readonly hasSecret: boolean;
}

const routes = new Map<string, Route>();
const secretRoutes: Route[] = [];

function segmentsOf(route: string): Segment[] {
  // Express 5 writes an optional segment as `{/:id}`.
  const texts = route.replaceAll('{/', '/{{').split('/').filter(Boolean);
  return texts.map((text, at) => {
    if (!/[:*{[(]/.test(text)) return { text: text.toLowerCase(), isSecret: false, isElastic: false };
    const names = Array.from(text.matchAll(PARAMETER), ([, name = '']) => name);
    const isNamed = names.some((name) => isSecretName(name) || SECRET_CODE.test(name));
    const isSecret = isNamed || announcesSecret(texts[at - 1] ?? '');
    return { text: undefined, isSecret, isElastic: /[*?]|\+$|\.\.\.|\{\{|\[\[/.test(text) };
  });
}

/** Learns where a route of the app's has secrets, for the URLs that come with no route. */
export function noteRoute(template: string): Route {
  const known = routes.get(template);
  if (known !== undefined) return known;
  const segments = segmentsOf(template);
  const route = { segments, hasSecret: segments.some(({ isSecret }) => isSecret) };
  if (routes.size >= MAX_ROUTES) return route;
  routes.set(template, route);
  // A route with no fixed text, such as `/:token`, would fit every path of its length.
  const isTelling = route.hasSecret && segments.some(({ text }) => text !== undefined);
  if (isTelling && secretRoutes.length < MAX_SECRET_ROUTES) secretRoutes.push(route);
  return route;
}

/** Whether each part of a path stands at the place of its segment. Only the last segment may stretch. */
function fits({ segments }: Route, parts: readonly string[]): boolean {
  const last = segments.length - 1;
  const isOpenEnded = segments[last]?.isElastic === true;
  if (isOpenEnded ? parts.length < last : parts.length !== segments.length) return false;
  return segments.every(({ text, isElastic }, at) =>
    text === undefined ? !isElastic || at === last : text === parts[at]?.toLowerCase(),
  );
}

/**
 * A URL or a path with the mask for each segment under a secret parameter of its `route`. One that has no route, such
 * as a `Referer` or a request that was refused before routing, is tried on the routes that have been noted.
 *
 * @example withoutRouteSecrets('/reset/f3a9?lang=en', '/reset/:token')
 */
export function withoutRouteSecrets(url: string, route: string | undefined): string {
  const own = route === undefined ? undefined : noteRoute(route);
  if (own?.hasSecret !== true && secretRoutes.length === 0) return url;
  const [, origin = '', path = '', rest = ''] = URL_PARTS.exec(url) ?? [];
  const parts = path.split('/').filter(Boolean);
  const isOwnFit = own !== undefined && fits(own, parts);
  // A catch-all or a mount may have answered in place of a route that has a secret.
  const isExact = isOwnFit && (own.hasSecret || own.segments.at(-1)?.isElastic !== true);
  const fitting = isExact ? [own] : secretRoutes.filter((known) => fits(known, parts));
  // Where the route does not line up with the path, as after a rewrite, any part but its fixed text may be the secret.
  const isSecret = (part: string, at: number): boolean =>
    own?.hasSecret && !isOwnFit
      ? !own.segments.some(({ text }) => text === part.toLowerCase())
      : fitting.some(({ segments }) => segments[Math.min(at, segments.length - 1)]?.isSecret);
  let at = 0;
  return origin + path.replace(/[^/]+/g, (part) => (isSecret(part, at++) ? MASK : part)) + rest;
}
