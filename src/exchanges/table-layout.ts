import type { Layout } from '../stores/sql/table';
import type { Exchange, ExchangeQuery } from './exchange';

const MAX_URL_LENGTH = 2048;

function splitUri({ request: { uri } }: Exchange): [url: string, query?: string] {
  const at = uri.indexOf('?');
  return at < 0 ? [uri] : [uri.slice(0, at), uri.slice(at + 1)];
}

/** Part of the stored format: see docs/stores.md before changing it. */
export const exchangeLayout: Layout<Exchange, ExchangeQuery> = {
  name: 'exchanges',
  columns: [
    { name: 'principal', type: 'text', read: ({ principal }) => principal?.name },
    { name: 'address', type: 'text', read: ({ request }) => request.remoteAddress },
    { name: 'method', type: 'text', read: ({ request }) => request.method },
    { name: 'url', type: 'text', maxLength: MAX_URL_LENGTH, read: (exchange) => splitUri(exchange)[0] },
    { name: 'query', type: 'text', maxLength: MAX_URL_LENGTH, read: (exchange) => splitUri(exchange)[1] },
    { name: 'referrer', type: 'text', maxLength: MAX_URL_LENGTH, read: ({ request }) => request.headers.referer?.[0] },
    { name: 'user_agent', type: 'text', maxLength: 512, read: ({ request }) => request.headers['user-agent']?.[0] },
    { name: 'route', type: 'text', read: ({ route }) => route },
    { name: 'status', type: 'integer', read: ({ response }) => response.status },
    { name: 'duration_ms', type: 'real', read: ({ timeTaken }) => timeTaken },
  ],
  indexes: [['principal'], ['route'], ['status'], ['duration_ms']],
  filters: ({ principal, route, status, minDuration }) => [
    ['principal', '=', principal],
    ['route', '=', route],
    ['status', '=', status],
    ['duration_ms', '>=', minDuration],
  ],
  fieldFilter: ({ outcome }) => outcome && ['outcome', outcome],
};
