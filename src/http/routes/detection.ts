import type { IncomingMessage } from 'node:http';
import type { Teardown } from '../../core/teardown';
import { builtIn } from '../../management/registry';
import { onAppListening } from '../app-servers';
import { adoptExpress, expressPatches } from './express';
import { watchFastify } from './fastify';
import { addApp, FOUND, type Routed } from './findings';
import { hapiPatches } from './hapi';
import { koaPatches } from './koa';
import { watchModules } from './module-watch';
import { nestPatches } from './nest';
import { compilePatterns } from './path-pattern';

let configured = { patterns: [] as readonly string[], match: compilePatterns([]) };
let watching = false;

/** The template of the route that matched: the framework's, or else the first of `http.routes` that fits. */
export function routeOf(request: IncomingMessage): string | undefined {
  return (
    (request as Routed)[FOUND]?.route ??
    configured.match((request as { originalUrl?: string }).originalUrl ?? request.url ?? '')
  );
}

/** The error that the framework caught while serving the request. */
export function errorOf(request: IncomingMessage): unknown {
  return (request as Routed)[FOUND]?.error;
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
  const undo = [
    onAppListening((server) => server.listeners('request').forEach(adoptExpress)),
    builtIn(
      'mappings',
      () =>
        (require('../../management/endpoints/mappings') as typeof import('../../management/endpoints/mappings'))
          .mappingsEndpoint,
    ),
  ];
  return () => {
    for (const step of undo) step();
    configured.patterns = [];
  };
}
