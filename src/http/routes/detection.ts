import { subscribe } from 'node:diagnostics_channel';
import { guard } from '../../core/faults';
import { late } from '../../core/loading/late';
import { watchLibraries } from '../../patching/libraries';
import { onAppListening } from '../server/app-servers';
import { SITE } from './findings';
import { FRAMEWORKS } from './frameworks';
import { addApp } from './mappings';

const express = late<typeof import('./express')>(() => require('./express'));
const fastify = late<typeof import('./fastify')>(() => require('./fastify'));

let watching = false;

/** An Express in a bundle never passes the loader, and is first met as a server's request listener. */
function adoptIfExpress(listener: object): void {
  const { handle, use } = listener as Record<string, unknown>;
  if (typeof handle === 'function' && typeof use === 'function') express().adoptExpress(listener);
}

/** Has the frameworks note their routes and errors, and lists `patterns`, those of `http.routes`, among the mappings. */
export function watchRoutes(patterns: readonly string[]): () => void {
  // Patches on frameworks stay after stop(): others may have wrapped them since, and they only take notes.
  if (!watching) {
    watching = true;
    watchLibraries(FRAMEWORKS);
    // Fastify announces each instance as it is created, also in a bundle.
    subscribe('fastify.initialization', (message) => guard(SITE, () => fastify().adoptFastify(message as never)));
  }
  const configured = { patterns };
  if (patterns.length > 0) {
    addApp('http.routes', configured, (kept) =>
      kept.patterns.map((pattern) => ({ methods: [], pattern, handler: 'http.routes' })),
    );
  }
  const stopAdopting = onAppListening((server) => server.listeners('request').forEach(adoptIfExpress));
  return () => {
    stopAdopting();
    configured.patterns = [];
  };
}
