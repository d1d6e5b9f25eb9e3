import { warnOnce } from '../../../core/log';
import { isClosing } from '../../../health/availability';
import { wrap } from '../../../patching/wrap';
import { around } from '../../../patching/wrappers';
import { heldBack } from '../app-listeners';
import { afterHooks } from '../hooks';
import { EXIT_SIGNALS } from '../signals';
import { drainHandlers, type Transport } from './handlers';

/** What we use of NestJS's application context, of which an app and a microservice are kinds. */
interface App {
  container?: { getModules?(): object };
  /** Only on a microservice. */
  serverInstance?: Transport;
  close(signal?: string): Promise<void>;
}

/** An app that a graceful shutdown closes. */
interface Claim {
  /** The signal that the app's own listener was kept from. */
  signal?: string;
  release(): void;
}

const patched = new WeakSet<object>();
/** NestJS gives a module no way to reach its app, so apps are noted by their modules as they start. */
const apps = new WeakMap<object, App>();
const claims = new WeakMap<App, Claim>();
const closings = new WeakMap<App, unknown>();

function claim(app: App): Claim {
  const known = claims.get(app);
  if (known) return known;
  const remove = afterHooks.add(() => claims.has(app) && (closings.get(app) ?? app.close(made.signal)));
  const made: Claim = {
    release() {
      claims.delete(app);
      remove();
    },
  };
  claims.set(app, made);
  return made;
}

/** The listener of `enableShutdownHooks()` would close the app under its requests, and then end the process. */
function holdBack(app: App, signal: NodeJS.Signals, listener: (signal: NodeJS.Signals) => void): void {
  const own = claim(app);
  const unlessGraceful = (): void => {
    if (isClosing()) own.signal ??= signal;
    else listener(signal);
  };
  heldBack.add(listener);
  // With `listener`, as on the wrappers of `once()`, NestJS can still remove it.
  process.off(signal, listener).on(signal, Object.assign(unlessGraceful, { listener }));
}

/** Makes the apps of this `NestApplicationContext` class close after a graceful shutdown's drain, and not during it. */
export function watchApps({ prototype }: { prototype: object }): void {
  if (patched.has(prototype)) return;
  patched.add(prototype);
  function follow(method: string, run: (app: App, call: () => unknown) => unknown): void {
    const wrapper = around<object>('shutdown.nest', (proceed, args, app) => run(app as App, () => proceed(...args)));
    wrap(prototype, method as never, wrapper);
  }
  follow('callInitHook', (app, call) => {
    const modules = app.container?.getModules?.();
    // A hybrid app shares its modules with its microservices, and closes them.
    if (modules && (!apps.has(modules) || !app.serverInstance)) apps.set(modules, app);
    return call();
  });
  // A microservice calls it as it is constructed, when it has its transport and no handler yet.
  follow('selectContextModule', (app, call) => {
    if (app.serverInstance) drainHandlers(app.serverInstance);
    return call();
  });
  follow('listenToShutdownSignals', (app, call) => {
    const before = new Set(EXIT_SIGNALS.flatMap((signal) => process.rawListeners(signal)));
    const result = call();
    for (const signal of EXIT_SIGNALS) {
      for (const listener of process.rawListeners(signal)) {
        if (!before.has(listener)) holdBack(app, signal, listener as () => void);
      }
    }
    return result;
  });
  follow('close', (app, call) => {
    closings.set(app, call());
    return closings.get(app);
  });
  follow('unsubscribeFromProcessSignals', (app, call) => {
    claims.get(app)?.release();
    return call();
  });
}

/** Has a graceful shutdown close the app of `modules`, or wait if it is closing. Returns the undoing. */
export function closeInShutdown(modules: object): () => void {
  const app = apps.get(modules);
  if (app) return claim(app).release;
  warnOnce('nest app', 'ActuatorModule cannot find its app; add onShutdown(() => app.close())');
  return () => {};
}
