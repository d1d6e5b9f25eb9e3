import { guard } from '../../../core/faults';
import { late } from '../../../core/loading/late';
import { watchLibraries } from '../../../patching/libraries';
import type { Listing } from '../../../patching/library';
import { watchModules } from '../../../patching/module-watcher';

const esModules = late<typeof import('./es-modules')>(() => require('./es-modules'));

const NEST: readonly Listing[] = [
  ['@nestjs/core', 'nest-application-context.js', 'NestApplicationContext', () => require('./library').nestLifecycle],
];

/** CommonJS packages that @nestjs/core imports, and have not loaded yet. Together they show that it is being evaluated. */
const awaited = new Set(['/iterare/lib/index.js', '/fast-safe-stringify/index.js']);

function noteSign(path: string): void {
  for (const sign of awaited) {
    if (!path.endsWith(sign)) continue;
    awaited.delete(sign);
    // By then its evaluation is over, and NestFactory, which awaits before it scans, has not begun its work.
    if (awaited.size === 0)
      void Promise.resolve().then(() => guard('startup.nest', () => esModules().showToWatcher(path)));
  }
}

/** Puts what is slow in a NestJS boot on the timeline, and notes its apps for a shutdown. The patches outlast `stop()`. */
export function watchNest(): void {
  watchLibraries(NEST);
  watchModules(noteSign);
}
