import { guard } from '../../../core/faults';
import { late } from '../../../core/loading/late';
import { type ModulePatches, watchModules } from '../../../http/routes/module-watch';
import { nestPatches } from '../../../http/routes/nest';

const creation = late<typeof import('./creation')>(() => require('./creation'));
const hooks = late<typeof import('./hooks')>(() => require('./hooks'));
const apps = late<typeof import('../../shutdown/nest/apps')>(() => require('../../shutdown/nest/apps'));
const esModules = late<typeof import('./es-modules')>(() => require('./es-modules'));

const PATCHES: ModulePatches = {
  '/@nestjs/core/scanner.js': (exported) => creation().patchScanner(exported),
  '/@nestjs/core/injector/injector.js': (exported) => creation().patchInjector(exported),
  '/@nestjs/core/injector/instance-loader.js': (exported) => creation().patchLoader(exported),
  '/@nestjs/core/nest-application-context.js': (exported: { NestApplicationContext: { prototype: never } }) => {
    hooks().patchContext(exported);
    apps().watchApps(exported.NestApplicationContext);
  },
  '/@nestjs/core/hooks/on-module-init.hook.js': (exported) =>
    hooks().patchHook(exported, 'callModuleInitHook', 'onModuleInit'),
  '/@nestjs/core/hooks/on-app-bootstrap.hook.js': (exported) =>
    hooks().patchHook(exported, 'callModuleBootstrapHook', 'onApplicationBootstrap'),
};

/** CommonJS packages that @nestjs/core imports. Together they are the sign that it is being evaluated. */
const SIGNS = ['/iterare/lib/index.js', '/fast-safe-stringify/index.js'];

function watchEsModules(): void {
  const awaited = new Set(SIGNS);
  const seen = (sign: string) => (_: unknown, filename: string) => {
    if (!awaited.delete(sign) || awaited.size > 0) return;
    const endings = Object.keys({ ...nestPatches, ...PATCHES });
    // By then its evaluation is over, and NestFactory, which awaits before it scans, has not begun its work.
    void Promise.resolve().then(() => guard('startup.nest', () => esModules().showToWatchers(filename, endings)));
  };
  watchModules(Object.fromEntries(SIGNS.map((sign) => [sign, seen(sign)])));
}

let watching = false;

/** Puts what is slow in a NestJS boot on the timeline, and notes its apps for a shutdown. The patches outlast `stop()`. */
export function watchNest(): void {
  if (watching) return;
  watching = true;
  watchModules(PATCHES);
  watchEsModules();
}
