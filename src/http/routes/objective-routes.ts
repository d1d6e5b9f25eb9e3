import type { Settings } from '../../config/schema';
import { closest } from '../../config/suggestion';
import { guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { clearInterval, setInterval } from '../../core/time/real-time';
import { seriesOfTimer } from '../../metrics/timer';
import { listMappings } from './mappings';

const PLACEHOLDERS = ['UNKNOWN', 'NOT_FOUND', 'REDIRECTION'];
const TRAFFIC_PERIOD_MS = 60_000;

interface Route {
  /** Empty for any method. */
  methods: readonly string[];
  pattern: string;
}

const servedRoutes = (): Route[] =>
  seriesOfTimer('http.server.request.duration').map(({ labels }) => ({
    methods: [String(labels['http.request.method'])],
    pattern: String(labels['http.route']),
  }));

/** A framework answers HEAD with the handler of GET. */
const takes = ({ methods }: Route, method: string | undefined): boolean =>
  !method || methods.length === 0 || methods.includes(method) || (method === 'HEAD' && methods.includes('GET'));

function warnOfUnmatched(objectives: Settings['objectives'], routes: readonly Route[], among: string): void {
  for (const [name, { route = '', method }] of Object.entries(objectives)) {
    const alike = routes.filter(({ pattern }) => pattern === route);
    if (PLACEHOLDERS.includes(route) || alike.some((one) => takes(one, method?.toUpperCase()))) continue;
    const meant = alike.length === 0 && closest(route, [...new Set(routes.map(({ pattern }) => pattern))]);
    warnOnce(
      `objective ${name}`,
      `the objective ${name} is for "${method ? `${method} ` : ''}${route}", which matches ${among}${meant ? `; did you mean "${meant}"?` : ''}`,
    );
  }
}

/**
 * Warns of an objective whose route the app does not have: at once where a framework lists its routes, and otherwise
 * after a period with traffic. Returns the function that ends the wait.
 */
export function watchObjectiveRoutes(objectives: Settings['objectives']): () => void {
  function review(byTraffic: boolean): boolean {
    const listed = Object.values(listMappings()).flat();
    const served = servedRoutes();
    if (listed.length === 0 && (!byTraffic || served.length === 0)) return false;
    warnOfUnmatched(
      objectives,
      [...listed, ...served],
      listed.length > 0 ? 'no route of the app' : 'no request so far',
    );
    return true;
  }
  if (review(false)) return () => {};
  const timer = setInterval(() => {
    if (guard('objectives.routes', () => review(true)) !== false) clearInterval(timer);
  }, TRAFFIC_PERIOD_MS).unref();
  return () => clearInterval(timer);
}
