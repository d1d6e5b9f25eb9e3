// An ES module app gets the ES modules of Yoga and of its executor, whose exports cannot be replaced. So we reach each
// server through its class, and time the `execute` and `subscribe` that it hands out.
import { readFileSync } from 'node:fs';
import { guard } from '../core/faults';
import { type Manifest, patchMet } from '../patching/copies';
import type { Check, Library, Patch } from '../patching/library';
import { wrap, wrapGetter } from '../patching/wrap';
import { around, observing } from '../patching/wrappers';
import { plugins } from './claims';
import { type ExecutionArgs, runExecution, SITE } from './execution';

interface Server {
  readonly plugins: readonly ({ readonly onParams?: object } | false)[];
  readonly logger: { error(...args: unknown[]): void };
  readonly graphqlEndpoint?: string;
  getEnveloped(context: unknown): unknown;
  getResultForParams?(): unknown;
}

/** The servers and loggers that are patched. */
const met = new WeakSet<object>();
/** Yoga logs each error that it masks. The mask has the same array as its `path`. */
const thrownAt = new WeakMap<object, unknown>();

const pathOf = (error: unknown): object => Object(error).path;
const unmask = (error: unknown): unknown => thrownAt.get(pathOf(error)) ?? error;

function noteLogged(_logger: unknown, [error]: unknown[]): undefined {
  if (Array.isArray(pathOf(error))) thrownAt.set(pathOf(error), error);
}

function timeEnveloped(enveloped: unknown): void {
  for (const entry of ['execute', 'subscribe'] as const) {
    wrap(
      enveloped as Record<string, unknown>,
      entry,
      around(SITE, (proceed, args) => runExecution(entry, args[0] as ExecutionArgs, () => proceed(...args), unmask)),
    );
  }
}

function patchServer(server: Server, has: Check): undefined {
  if (met.has(server)) return;
  met.add(server);
  if (!has(server, ['plugins', 'logger', 'getEnveloped'])) return;
  if (server.plugins.some((plugin) => plugin && plugins.hooks.has(plugin.onParams as object))) return;
  wrap(server, 'getEnveloped', observing(SITE, { after: timeEnveloped }));
  if (!met.has(server.logger)) wrap(server.logger, 'error', observing(SITE, { before: noteLogged }));
  met.add(server.logger);
}

const servers: Patch = {
  files: ['esm/server.js'],
  target: 'YogaServer.prototype',
  // Each request uses whichever of these its version has, before its operations run.
  needs: ['graphqlEndpoint|getResultForParams'],
  lost: 'its operations are timed only with graphqlPlugin()',
  apply(prototype: Server, has: Check): void {
    const meeting = observing(SITE, { before: (server: Server) => patchServer(server, has) });
    wrapGetter(prototype, 'graphqlEndpoint', meeting);
    wrap(prototype, 'getResultForParams', meeting);
  },
};

const yoga: Library = { name: 'graphql-yoga', tested: [5], patches: [servers] };

/** `url` is that of a `server.js` that the app has loaded, so importing it gives us the app's own module. */
export function patchImportedYoga(url: string): void {
  guard(SITE, async () => {
    const manifest: Manifest = JSON.parse(readFileSync(new URL('../package.json', url), 'utf8'));
    const { YogaServer } = await import(url);
    patchMet(yoga, servers, YogaServer?.prototype, manifest);
  });
}
