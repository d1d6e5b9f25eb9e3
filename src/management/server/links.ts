import type { IncomingMessage } from 'node:http';
import { parseSelector } from '../framework/definition';
import type { Endpoint } from '../framework/registry';
import { type Layout, withoutQuery } from './layout';

/** Scheme, host, and the path under which the app mounted `handler()`. */
function rootOf(request: IncomingMessage & { originalUrl?: string }): string {
  const { headers, socket } = request;
  const secure = 'encrypted' in socket || headers['x-forwarded-proto'] === 'https';
  const [whole, own] = [withoutQuery(request.originalUrl ?? request.url), withoutQuery(request.url)];
  const mount = whole.endsWith(own) ? whole.slice(0, whole.length - own.length) : whole;
  return `${secure ? 'https' : 'http'}://${headers.host ?? headers[':authority'] ?? 'localhost'}${mount}`;
}

/** Actuator's index, of the endpoints that this caller may use. */
export function linksIndex(request: IncomingMessage, layout: Layout, mayRead: (endpoint: Endpoint) => boolean): object {
  const root = rootOf(request);
  const links: [string, string][] = [['self', layout.base]];
  for (const { id, definition } of layout.exposed().filter((endpoint) => !endpoint.partOf && mayRead(endpoint))) {
    const selector = parseSelector(definition().selector);
    const path = layout.endpointPath(id);
    if (!selector || selector.optional) links.push([id, path]);
    if (selector) links.push([`${id}-${selector.name}`, `${path}/{${selector.rest ? '*' : ''}${selector.name}}`]);
  }
  const entries = links.map(([key, path]) => [key, { href: root + path, templated: path.includes('{') }]);
  return { _links: Object.fromEntries(entries) };
}
