import { onAppListening } from '../server/app-servers';
import { adoptExpress, expressPatches } from './express';
import { watchFastify } from './fastify';
import { hapiPatches } from './hapi';
import { koaPatches } from './koa';
import { addApp } from './mappings';
import { watchModules } from './module-watch';
import { nestPatches } from './nest';
import { nextPatches } from './next-loading';
import { restifyPatches } from './restify';

let watching = false;

/** Has the frameworks note their routes and errors, and lists `patterns`, those of `http.routes`, among the mappings. */
export function watchRoutes(patterns: readonly string[]): () => void {
  // Patches on frameworks stay after stop(): others may have wrapped them since, and they only take notes.
  if (!watching) {
    watching = true;
    // Koa comes first, since Express's pattern for its application file fits Koa's too.
    watchModules({
      ...koaPatches,
      ...hapiPatches,
      ...restifyPatches,
      ...nestPatches,
      ...nextPatches,
      ...expressPatches,
    });
    watchFastify();
  }
  const configured = { patterns };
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
