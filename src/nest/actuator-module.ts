import { closeInShutdown, watchApps } from './closing';
import { registerMarked } from './discovery';
import { common, core, type Modules } from './peer';

/**
 * Registers the app's providers that are marked `@HealthIndicator()`, `@InfoContributor()` or `@Endpoint()` until the
 * app closes, and closes the app in a graceful shutdown. Bad use fails the boot. It does not call `start()`.
 *
 * @example `@Module({ imports: [ActuatorModule] })`
 */
export class ActuatorModule {
  private readonly modules: Modules;
  private leaveShutdown: (() => void) | undefined;
  private unregister: (() => void) | undefined;

  constructor(modules: unknown) {
    this.modules = modules as Modules;
  }

  onModuleInit(): void {
    this.leaveShutdown?.();
    this.leaveShutdown = closeInShutdown(this.modules);
  }

  /** By then every provider has had its `onModuleInit()`, and the app does not yet listen. */
  onApplicationBootstrap(): void {
    this.unregister ??= registerMarked(this.modules);
  }

  onModuleDestroy(): void {
    this.unregister?.();
    this.unregister = undefined;
  }

  onApplicationShutdown(): void {
    this.leaveShutdown?.();
  }
}

common.Inject(core.ModulesContainer)(ActuatorModule, undefined, 0);
common.Module({})(ActuatorModule);
watchApps();
