import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { appPackage } from '../core/loading/app-package';
import { late } from '../core/loading/late';

// What we use of NestJS. It is an optional peer, so neither the build nor our declarations may need its types.

/** NestJS's record of a provider or a controller. */
export interface InstanceWrapper {
  token?: unknown;
  metatype?: unknown;
  instance?: unknown;
  isTransient: boolean;
  isDependencyTreeStatic(): boolean;
}

export interface Modules {
  values(): Iterable<Record<'providers' | 'controllers', ReadonlyMap<unknown, InstanceWrapper>>>;
}

interface Core {
  ModulesContainer: unknown;
  LazyModuleLoader: unknown;
  NestApplicationContext: { prototype: object };
}

interface Common {
  Module(metadata: object): (target: object) => void;
  Inject(token: unknown): (target: object, key: undefined, index: number) => void;
}

const ownCore = late<Core>(() => require('@nestjs/core'));
const ownCommon = late<Common>(() => require('@nestjs/common'));

/** When this package is linked, as by an install from a folder, its peers resolve only from the app. */
function peer<Exports>(name: string, own: () => Exports): Exports {
  const fromApp = (file: string) => (): Exports => createRequire(file)(name);
  const ways = [own, fromApp(resolve(process.argv[1] ?? 'main.js')), fromApp(join(appPackage().root, 'package.json'))];
  let cause: unknown;
  for (const load of ways) {
    try {
      return load();
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'MODULE_NOT_FOUND' || !message.includes(`'${name}'`)) throw error;
      cause ??= error;
    }
  }
  throw new Error(`otel-actuator/nest needs ${name}, which the app has not installed`, { cause });
}

export const core = peer('@nestjs/core', ownCore);
export const common = peer('@nestjs/common', ownCommon);
