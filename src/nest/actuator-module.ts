import { guard } from '../core/faults';
import { wrap } from '../patching/wrap';
import { observing } from '../patching/wrappers';
import { closeInShutdown, watchApps } from './closing';
import { registerMarked } from './discovery';
import { common, core, type Modules } from './peer';

interface LazyLoader {
  load(...args: unknown[]): Promise<unknown>;
}

/** Calls `loaded` when no load is under way, during which a module is listed before its providers are made. */
function afterLazyLoads(loader: LazyLoader, loaded: () => void): void {
  let loading = 0;
  async function after(loads: unknown): Promise<unknown> {
    loading++;
    const result = await Promise.resolve(loads).finally(() => loading--);
    // The app is serving by now, so bad use is logged and fails nothing.
    if (loading === 0) guard('nest.lazy', loaded);
    return result;
  }
  wrap(loader, 'load', observing('nest.lazy', { after }));
}

/**
 * Registers the app's providers that are marked `@HealthIndicator()`, `@InfoContributor()` or `@Endpoint()` until the
 * app closes, and closes the app in a graceful shutdown. Bad use fails the boot. It does not call `start()`.
 *
 * @example `@Module({ imports: [ActuatorModule] })`
 */
export class ActuatorModule {
  private readonly modules: Modules;
  private leaveShutdown: (() => void) | undefined;
  /** Present from the end of the boot until the app closes. */
  private registered: { seen: Set<unknown>; removers: (() => void)[] } | undefined;

  constructor(modules: unknown, lazyLoader?: unknown) {
    this.modules = modules as Modules;
    if (lazyLoader) afterLazyLoads(lazyLoader as LazyLoader, () => this.registerNew());
  }

  onModuleInit(): void {
    this.leaveShutdown?.();
    this.leaveShutdown = closeInShutdown(this.modules);
  }

  /** By then every provider has had its `onModuleInit()`, and the app does not yet listen. */
  onApplicationBootstrap(): void {
    this.registered ??= { seen: new Set(), removers: [] };
    this.registerNew();
  }

  onModuleDestroy(): void {
    for (const remove of this.registered?.removers ?? []) remove();
    this.registered = undefined;
  }

  onApplicationShutdown(): void {
    this.leaveShutdown?.();
  }

  private registerNew(): void {
    this.registered?.removers.push(registerMarked(this.modules, this.registered.seen));
  }
}

common.Inject(core.ModulesContainer)(ActuatorModule, undefined, 0);
if (core.LazyModuleLoader) common.Inject(core.LazyModuleLoader)(ActuatorModule, undefined, 1);
common.Module({})(ActuatorModule);
watchApps(core.NestApplicationContext);
