import { addModuleWork, around, type ProviderWork, timed, timedAmongOthers } from './work';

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

export function patchHook(exported: object, caller: string, hook: string): void {
  around(exported, caller, (call, [module, ...rest]) => {
    const parts: ProviderWork[] = [];
    return timed(
      () => call(timingView(module, hook, parts), ...rest),
      (whole) => addModuleWork(module, hook, whole, parts),
    );
  });
}
