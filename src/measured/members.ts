import type { Plan } from './options';
import { isTimed, timeFunction } from './timing';
import type { AnyFunction } from './wrap-call';

const isClass = (value: unknown): boolean => /^class[\s{]/.test(Function.prototype.toString.call(value));
const isRoot = (holder: object | null): holder is null =>
  holder === null || (Object.getPrototypeOf(holder) === null && 'hasOwnProperty' in holder);

/** The class that an object is, is the prototype of, or is an instance of. */
export function classNameOf(holder: object): string | undefined {
  const name = typeof holder === 'function' ? holder.name : holder.constructor?.name;
  return name && name !== 'Object' ? name : undefined;
}

function timeMethods(holder: object, target: object, plan: Plan, fallbackName: string, seen: Set<string>): void {
  for (const name of Object.getOwnPropertyNames(holder)) {
    const descriptor = Object.getOwnPropertyDescriptor(holder, name) as PropertyDescriptor;
    const method: AnyFunction = descriptor.value;
    const overridden = seen.has(name);
    seen.add(name);
    if (overridden || name === 'constructor' || plan.exclude.includes(name)) continue;
    if (typeof method !== 'function' || isClass(method) || isTimed(method)) continue;
    const value = timeFunction(method, plan, classNameOf(holder) ?? fallbackName, name);
    if (!Reflect.defineProperty(target, name, { ...descriptor, value })) {
      throw new TypeError(
        `otel-actuator: "${name}" cannot be replaced, since its object is frozen or a module; wrap it with measured()`,
      );
    }
  }
}

/**
 * Times, in place, the methods that a class declares, or all that an object has. An object's inherited methods are
 * wrapped on the object itself, which leaves other instances alone. A method that is already timed stays as it is.
 */
export function timeMembers(target: object, plan: Plan, fallbackName: string): void {
  if (typeof target === 'function') {
    timeMethods(target, target, plan, fallbackName, new Set());
    if (target.prototype) timeMethods(target.prototype, target.prototype, plan, fallbackName, new Set());
    return;
  }
  const seen = new Set<string>();
  const { EventEmitter } = require('node:events') as typeof import('node:events');
  for (
    let holder: object | null = target;
    !isRoot(holder) && holder !== EventEmitter.prototype;
    holder = Object.getPrototypeOf(holder)
  ) {
    timeMethods(holder, target, plan, fallbackName, seen);
  }
}
