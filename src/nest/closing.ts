import '../index';
import { firstCopy } from '../core/loading/first-copy';
import { warnOnce } from '../core/log';
import * as ownLastStep from '../lifecycle/last-step';
import { type App, core, type Modules } from './peer';

// NestJS gives a module no way to reach its app, so apps are noted as they start.

const { afterHooks, isClosing } = firstCopy('last-step', { load: () => ownLastStep }).load();

const apps = new WeakMap<Modules, App>();
/** The apps that a graceful shutdown closes, each with the signal that its own listener was kept from. */
const ours = new WeakMap<App, { signal?: string }>();
const closings = new WeakMap<App, unknown>();

function around(method: string, run: (app: App, call: () => unknown) => unknown): void {
  const { prototype } = core.NestApplicationContext;
  const original: unknown = Reflect.get(prototype, method);
  if (typeof original !== 'function') return;
  Reflect.set(prototype, method, function (this: App, ...args: unknown[]): unknown {
    return run(this, () => original.apply(this, args));
  });
}

/** The listener of `enableShutdownHooks()` would close the app under its requests, and then end the process. */
function holdBackListener(app: App): void {
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    const listener = app.shutdownCleanupRefs?.get(signal) ?? app.shutdownCleanupRef;
    if (!listener || !process.rawListeners(signal).includes(listener)) continue;
    const unlessGraceful = (): void => {
      const claim = ours.get(app);
      if (claim && isClosing()) claim.signal ??= signal;
      else listener(signal);
    };
    // With `listener`, as on the wrappers of `once()`, NestJS can still remove it.
    process.off(signal, listener).on(signal, Object.assign(unlessGraceful, { listener }));
  }
}

export function watchApps(): void {
  around('callInitHook', (app, call) => {
    const modules = app.container?.getModules?.();
    // A hybrid app shares its modules with its microservices, and closes them.
    if (modules && (!apps.has(modules) || app instanceof core.NestApplication)) apps.set(modules, app);
    return call();
  });
  around('listenToShutdownSignals', (app, call) => {
    const result = call();
    holdBackListener(app);
    return result;
  });
  around('close', (app, call) => {
    closings.set(app, call());
    return closings.get(app);
  });
}

/** Has a graceful shutdown close the app of `modules`, or wait if it is closing. Returns the undoing. */
export function closeInShutdown(modules: Modules): () => void {
  const app = apps.get(modules);
  if (!app) {
    warnOnce('nest app', 'ActuatorModule cannot find its app; add onShutdown(() => app.close())');
    return () => {};
  }
  const claim: { signal?: string } = {};
  ours.set(app, claim);
  const remove = afterHooks.add(() => (ours.has(app) ? (closings.get(app) ?? app.close(claim.signal)) : undefined));
  return () => {
    ours.delete(app);
    remove();
  };
}
