import { types } from 'node:util';
import { reportFault } from '../core/faults';
import { type Call, follow, type Manner, mayGoOn } from './outcome';

// biome-ignore lint/suspicious/noExplicitAny: the only constraint that every function's signature meets
export type AnyFunction = (this: any, ...args: any[]) => any;

interface Metadata {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/** Gives `wrapper` the name, length, properties, kind and Reflect metadata of `original`. */
export function disguise<F extends AnyFunction>(wrapper: AnyFunction, original: F): F {
  for (const key of Reflect.ownKeys(original)) {
    if (key === 'arguments' || key === 'caller') continue;
    Reflect.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(original, key) as PropertyDescriptor);
  }
  // Frameworks tell an async function from one with a callback by its constructor.
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original));
  const metadata = Reflect as unknown as Metadata;
  for (const key of metadata.getOwnMetadataKeys?.(original) ?? []) {
    metadata.defineMetadata(key, metadata.getOwnMetadata(key, original), wrapper);
  }
  return wrapper as F;
}

/** `new` through a wrapper, which shares the prototype of `fn`: `new.target` is `fn` unless a subclass is being built. */
export function construct(fn: AnyFunction, args: unknown[], target: AnyFunction): unknown {
  return Reflect.construct(fn, args, target.prototype === fn.prototype ? fn : target);
}

/** `follow`, for a result that may be a proxy or frozen: whatever goes wrong, the caller gets it. */
export function followSafely(result: object, call: Call, begin: () => Call, manner: Manner): unknown {
  try {
    return follow(result, call, begin, manner);
  } catch (error) {
    reportFault('measured.result', error);
    call.end(false, result);
    return result;
  }
}

/** Wraps `fn` so that `begin` sees each call start, and the `Call` it returns sees it end. */
export function wrapCall<F extends AnyFunction>(fn: F, begin: (args: unknown[]) => Call, manner: Manner = {}): F {
  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    const call = begin(args);
    const invoke = (): unknown => (new.target ? construct(fn, args, new.target) : Reflect.apply(fn, this, args));
    let result: unknown;
    try {
      result = call.run ? call.run(invoke) : invoke();
    } catch (error) {
      call.end(true, error);
      throw error;
    }
    if (typeof result === 'object' && result !== null && mayGoOn(result) && !(manner.chains && result === this))
      return followSafely(result, call, () => begin(args), manner);
    call.end(false, result);
    return result;
  }, fn);
}

export function isAsync(fn: AnyFunction): boolean {
  return types.isAsyncFunction(fn) && !types.isGeneratorFunction(fn);
}
