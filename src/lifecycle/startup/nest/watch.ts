import { late } from '../../../core/loading/late';
import { watchModules } from '../../../http/routes/module-watch';

const creation = late<typeof import('./creation')>(() => require('./creation'));
const hooks = late<typeof import('./hooks')>(() => require('./hooks'));

let watching = false;

/** Puts what is slow in a NestJS boot on the timeline. The patches stay after `stop()`, since they only take notes. */
export function watchNest(): void {
  if (watching) return;
  watching = true;
  watchModules({
    '/@nestjs/core/scanner.js': (exported) => creation().patchScanner(exported),
    '/@nestjs/core/injector/injector.js': (exported) => creation().patchInjector(exported),
    '/@nestjs/core/injector/instance-loader.js': (exported) => creation().patchLoader(exported),
    '/@nestjs/core/hooks/on-module-init.hook.js': (exported) =>
      hooks().patchHook(exported, 'callModuleInitHook', 'onModuleInit'),
    '/@nestjs/core/hooks/on-app-bootstrap.hook.js': (exported) =>
      hooks().patchHook(exported, 'callModuleBootstrapHook', 'onApplicationBootstrap'),
  });
}
