import type { Teardown } from '../../core/teardown';
import { onAppListening } from '../server/app-servers';
import { pathOf } from '../server/request-origin';
import { sentStatus } from '../server/response-head';
import type { ServedRequest } from '../server/served-request';
import { adoptExpress, expressPatches } from './express';
import { watchFastify } from './fastify';
import { hapiPatches } from './hapi';
import { koaPatches } from './koa';
import { addApp } from './mappings';
import { watchModules } from './module-watch';
import { nestPatches } from './nest';
import { compilePatterns } from './path-pattern';

let configured = { patterns: [] as readonly string[], match: compilePatterns([]) };
let watching = false;

/** The template of the route that matched: the framework's, the span's, or the first of `http.routes` that fits. */
export function routeOf(served: ServedRequest): string | undefined {
  const { finding, span, line } = served;
  return (
    finding?.route ??
    span?.route ??
    (configured.patterns.length > 0 ? configured.match(pathOf(line.target)) : undefined) ??
    (finding?.passed !== undefined && sentStatus(served.response) !== 404 ? finding.passed : undefined)
  );
}

export function setUpRoutes(patterns: readonly string[]): Teardown {
  // Patches on frameworks stay after stop(): others may have wrapped them since, and they only take notes.
  if (!watching) {
    watching = true;
    // Koa comes first, since Express's pattern for its application file fits Koa's too.
    watchModules({ ...koaPatches, ...hapiPatches, ...nestPatches, ...expressPatches });
    watchFastify();
  }
  configured = { patterns, match: compilePatterns(patterns) };
  if (patterns.length > 0) {
    addApp('http.routes', configured, (kept) =>
      kept.patterns.map((pattern) => ({ methods: [], pattern, handler: 'http.routes' })),
    );
  }
  const stopAdopting = onAppListening((server) => server.listeners('request').forEach(adoptExpress));
  return () => {
    stopAdopting();
    configured.patterns = [];
  };
}
