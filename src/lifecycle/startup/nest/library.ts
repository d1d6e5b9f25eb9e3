import type { Library } from '../../../patching/library';
import { watchApps } from '../../shutdown/nest/apps';
import { patchInjector, patchLoader, patchScanner } from './creation';
import { patchContext, patchHook } from './hooks';

const PROVIDERS_LOST = 'slow providers are not on the startup timeline';
const HOOKS_LOST = 'slow hooks are not on the startup timeline';

/** What its boot and its shutdown need. `http/routes/` describes the rest of the package. */
export const nestLifecycle: Library = {
  name: '@nestjs/core',
  tested: [11],
  patches: [
    {
      files: ['scanner.js'],
      target: 'DependenciesScanner.prototype',
      needs: ['scan'],
      lost: 'a slow scan is not on the startup timeline',
      apply: patchScanner,
    },
    {
      files: ['injector/injector.js'],
      target: 'Injector.prototype',
      needs: ['instantiateClass'],
      lost: PROVIDERS_LOST,
      apply: patchInjector,
    },
    {
      files: ['injector/instance-loader.js'],
      target: 'InstanceLoader.prototype',
      needs: ['createInstancesOfDependencies'],
      lost: PROVIDERS_LOST,
      apply: patchLoader,
    },
    {
      files: ['hooks/on-module-init.hook.js'],
      needs: ['callModuleInitHook'],
      lost: HOOKS_LOST,
      apply: (exported) => patchHook(exported, 'callModuleInitHook', 'onModuleInit'),
    },
    {
      files: ['hooks/on-app-bootstrap.hook.js'],
      needs: ['callModuleBootstrapHook'],
      lost: HOOKS_LOST,
      apply: (exported) => patchHook(exported, 'callModuleBootstrapHook', 'onApplicationBootstrap'),
    },
    {
      files: ['nest-application-context.js'],
      needs: ['NestApplicationContext.prototype'],
      lost: HOOKS_LOST,
      apply: patchContext,
    },
    {
      files: ['nest-application-context.js'],
      target: 'NestApplicationContext',
      needs: ['prototype.callInitHook', 'prototype.listenToShutdownSignals', 'prototype.close'],
      lost: 'a graceful shutdown may close its app under running requests',
      apply: watchApps,
    },
  ],
};
