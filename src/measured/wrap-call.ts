import { types } from 'node:util';
import { reportFault } from '../core/faults';
import { type AnyFunction, disguise } from '../patching/disguise';
import { type Call, follow, type Manner, mayGoOn } from './outcome';

export type { AnyFunction };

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
