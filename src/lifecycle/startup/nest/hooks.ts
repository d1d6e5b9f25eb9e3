import { isModuleNamespaceObject } from 'node:util/types';
import type { Check } from '../../../patching/library';
import { wrap } from '../../../patching/wrap';
import { around, type Proceed } from '../../../patching/wrappers';
import { addModuleWork, type ProviderWork, SITE, timed, timedAmongOthers } from './work';

// NestJS calls the hooks of a module's instances in one function. It is handed a view of the module in which the hook is
// timed, so that the instances stay untouched: they may be frozen, or proxies, as Prisma's client is.

type Changes = Record<PropertyKey, (value: unknown) => unknown>;

/** Reads as `real` does, and its methods run on `real`. `changes` alter some members. */
function view(real: unknown, changes: Changes): unknown {
  if (typeof real !== 'object' || real === null) return real;
  return new Proxy(
    {},
    {
      has: (_, key) => key in real,
      getPrototypeOf: () => Object.getPrototypeOf(real),
      set: (_, key, value) => Reflect.set(real, key, value),
      get(_, key) {
        const member: unknown = Reflect.get(real, key);
        const isMethod = typeof member === 'function' && key !== 'instance' && key !== 'metatype';
        const value = isMethod ? (...args: unknown[]): unknown => Reflect.apply(member, real, args) : member;
        return Object.hasOwn(changes, key) ? changes[key]?.(value) : value;
      },
    },
  );
}

/** For a method that gives a list: changes each item. */
const eachResult =
  (change: (item: unknown) => unknown) =>
  (method: unknown): unknown =>
    typeof method !== 'function'
      ? method
      : (...args: unknown[]): unknown => {
          const list: unknown = method(...args);
          return Array.isArray(list) ? list.map(change) : list;
        };

function timingView(module: unknown, hook: string, parts: ProviderWork[]): unknown {
  function wrapperView(provider: unknown): unknown {
    const timeHook = (method: unknown): unknown =>
      typeof method !== 'function'
        ? method
        : (...args: unknown[]): unknown =>
            timedAmongOthers(
              0,
              () => method(...args),
              (work) => parts.push({ ...work, provider }),
            );
    const instance = (real: unknown): unknown => view(real, { [hook]: timeHook });
    return view(provider, { instance, getStaticTransientInstances: eachResult((host) => view(host, { instance })) });
  }
  const entryView = (entry: unknown): unknown => (Array.isArray(entry) ? [entry[0], wrapperView(entry[1])] : entry);
  const mapView = (map: unknown): unknown =>
    map instanceof Map ? new Map(Array.from(map, ([token, provider]) => [token, wrapperView(provider)])) : map;
  return view(module, {
    getNonAliasProviders: eachResult(entryView),
    controllers: mapView,
    injectables: mapView,
    middlewares: mapView,
  });
}

function timeModule(module: unknown, hook: string, call: (timedModule: unknown) => unknown): unknown {
  const parts: ProviderWork[] = [];
  return timed(
    () => call(timingView(module, hook, parts)),
    (whole) => addModuleWork(module, hook, whole, parts),
  );
}

export function patchHook(exported: Record<string, unknown>, caller: string, hook: string): void {
  if (isModuleNamespaceObject(exported)) return;
  const timeHooks = (call: Proceed, [module, ...rest]: unknown[]): unknown =>
    timeModule(module, hook, (shown) => call(shown, ...rest));
  wrap(exported, caller, around(SITE, timeHooks));
}

type Context = Record<string, unknown> & { getModulesToTriggerHooksOn(): unknown[] };

const CONTEXT_HOOKS = { callInitHook: 'onModuleInit', callBootstrapHook: 'onApplicationBootstrap' };

/** An ES module's functions cannot be replaced, so there the app's loop over its modules is run for one at a time. */
export function patchContext(exported: { NestApplicationContext: { prototype: Context } }, has: Check): void {
  const { prototype } = exported.NestApplicationContext;
  if (!isModuleNamespaceObject(exported) || !has(prototype, ['getModulesToTriggerHooksOn'])) return;
  const next: unknown[] = [];
  const nextOrAll = (call: Proceed, args: unknown[]): unknown => (next.length > 0 ? next.splice(0) : call(...args));
  wrap(prototype, 'getModulesToTriggerHooksOn', around(SITE, nextOrAll));
  for (const [method, hook] of Object.entries(CONTEXT_HOOKS)) {
    async function oneByOne(call: Proceed, args: unknown[], context: Context): Promise<void> {
      for (const module of context.getModulesToTriggerHooksOn()) {
        let ranAll = false;
        await timeModule(module, hook, (shown) => {
          next.push(shown);
          try {
            return call(...args);
          } finally {
            // A version that does not ask for the list at once goes through all modules by itself.
            ranAll = next.splice(0).length > 0;
          }
        });
        if (ranAll) return;
      }
    }
    wrap(prototype, method, around(SITE, oneByOne));
  }
}
