import { disguise } from '../../patching/disguise';
import type { Plan } from '../options';
import { originals, withoutPattern } from '../originals';
import { markTimed, timeFunction } from '../timing';
import type { AnyFunction } from '../wrap-call';
import { textOf } from './source-text';

const BUILT_IN_KEYS: readonly PropertyKey[] = ['length', 'name', 'prototype', 'arguments', 'caller'];

export const hasProperties = (fn: AnyFunction): boolean =>
  Reflect.ownKeys(fn).some((key) => !BUILT_IN_KEYS.includes(key));

/** Injectors read the names of parameters from a function's text, and browser drivers send it away to be run. */
function originalText(this: AnyFunction): string {
  return textOf(withoutPattern(this));
}

/** For a function whose file keeps state on it: a copy of its properties would go stale. */
function sharingProperties(fn: AnyFunction, timed: AnyFunction): AnyFunction {
  const proxy: AnyFunction = new Proxy(fn, {
    apply: (_, self, args) => Reflect.apply(timed, self, args),
    construct: (_, args, target) => Reflect.construct(fn, args, target === proxy ? fn : target),
    get(_, key) {
      const value: unknown = Reflect.get(fn, key);
      return value === Function.prototype.toString ? originalText : value;
    },
  });
  // For its Reflect metadata, which goes by identity.
  return disguise(proxy, fn);
}

/** The timed function that takes the place of `fn` in code that does not know of us. */
export function standInFor(
  fn: AnyFunction,
  plan: Plan,
  className: string,
  name: string,
  hasState: boolean,
): AnyFunction {
  let standIn = timeFunction(fn, plan, className, name);
  if (hasState) {
    standIn = sharingProperties(fn, standIn);
    markTimed(standIn, plan);
  } else {
    // Libraries tell an arrow function or a method from a constructor by this.
    if (!Object.hasOwn(fn, 'prototype')) standIn.prototype = undefined;
    Reflect.defineProperty(standIn, 'toString', { value: originalText, writable: true, configurable: true });
  }
  originals.set(standIn, fn);
  return standIn;
}
