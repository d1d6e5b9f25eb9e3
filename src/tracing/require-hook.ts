import Module from 'node:module';

interface Hooking {
  _requireInTheMiddleSingleton?: { constructor: { _instance?: unknown } };
}

/**
 * Creates an instrumentation that patches no module, and takes back the `require` hook that creating any installs.
 * That hook would slow each `require` of the app's. Worse, it is shared and passes each module on only once, so an SDK
 * that loads after us would never get to patch `node:http`.
 */
export function withoutRequireHook<Instrumentation extends object>(create: () => Instrumentation): Instrumentation {
  const before = { require: Module.prototype.require, getBuiltinModule: process.getBuiltinModule };
  const instrumentation = create();
  const hooks = (instrumentation as Hooking)._requireInTheMiddleSingleton?.constructor;
  if (hooks?._instance && Module.prototype.require !== before.require) {
    hooks._instance = undefined;
    Module.prototype.require = before.require;
    process.getBuiltinModule = before.getBuiltinModule;
  }
  return instrumentation;
}
