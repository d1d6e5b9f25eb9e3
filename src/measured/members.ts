import { warnOnce } from '../core/log';
import { isBorrowed, isBuiltInPrototype } from './built-ins';
import type { Plan } from './options';
import { withoutPattern } from './originals';
import { isTimed, timeFunction } from './timing';
import type { AnyFunction } from './wrap-call';

/** In either syntax: a function whose prototype has members is a constructor. */
export const isClass = (fn: AnyFunction): boolean =>
  /^class[\s{]/.test(Function.prototype.toString.call(fn)) ||
  Object.getOwnPropertyNames(fn.prototype ?? {}).some((name) => name !== 'constructor');

export const isRoot = (holder: object | null): holder is null =>
  holder === null || (Object.getPrototypeOf(holder) === null && 'hasOwnProperty' in holder);

/** The class that an object is, is the prototype of, or is an instance of. */
export function classNameOf(holder: object): string | undefined {
  const name = typeof holder === 'function' ? holder.name : holder.constructor?.name;
  return name && name !== 'Object' ? name : undefined;
}

/** Gives the number of methods that `holder` has of its own, timed now or not. */
function timeMethods(
  holder: object,
  target: object,
  plan: Plan,
  fallbackName: () => string,
  seen: Set<string>,
): number {
  let methods = 0;
  for (const name of Object.getOwnPropertyNames(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, name) as PropertyDescriptor;
    const method: AnyFunction = withoutPattern(descriptor.value);
    const overridden = seen.has(name);
    seen.add(name);
    if (overridden || name === 'constructor' || typeof method !== 'function') continue;
    if (isClass(method) || isBorrowed(name, method)) continue;
    methods++;
    if (plan.exclude.includes(name) || isTimed(method)) continue;
    const value = timeFunction(method, plan, plan.className ?? classNameOf(holder) ?? fallbackName(), name);
    const enumerable = holder === target && descriptor.enumerable;
    if (!Reflect.defineProperty(target, name, { ...descriptor, value, enumerable })) {
      throw new TypeError(
        `otel-actuator: "${name}" cannot be replaced, since its object is frozen or a module; wrap it with measured()`,
      );
    }
  }
  return methods;
}

function timeClass(target: AnyFunction, plan: Plan, fallbackName: () => string): number {
  if (target.prototype && isBuiltInPrototype(target.prototype)) return 0;
  const holders: object[] = target.prototype ? [target, target.prototype] : [target];
  return holders.reduce((sum, holder) => sum + timeMethods(holder, holder, plan, fallbackName, new Set()), 0);
}

function timeObject(target: object, plan: Plan, fallbackName: () => string): number {
  const seen = new Set<string>();
  let methods = 0;
  // Node compares some methods of its classes by identity: a Transform with another `_final` flushes twice.
  let holder: object | null = target;
  for (; !isRoot(holder) && !isBuiltInPrototype(holder); holder = Object.getPrototypeOf(holder)) {
    methods += timeMethods(holder, target, plan, fallbackName, seen);
  }
  return methods;
}

/**
 * Times, in place, the methods that a class declares, or all that an object has, short of those of built-in classes.
 * An object's inherited methods are wrapped on the object itself, not enumerably, which leaves other instances alone.
 * A method that is already timed stays as it is.
 */
export function timeMembers(target: object, plan: Plan, fallbackName: () => string): void {
  const methods =
    typeof target === 'function'
      ? timeClass(target as AnyFunction, plan, fallbackName)
      : timeObject(target, plan, fallbackName);
  if (methods > 0 || !plan.inPlace) return;
  const name = classNameOf(target) ?? 'an object';
  warnOnce(
    `measureAll ${name}`,
    `measureAll() found no method to time on ${name}; those of built-in classes are left alone, so use measured() for them`,
  );
}
