import { type AnyFunction, disguise } from '../patching/disguise';
import { classNameOf } from './members';

/** Works on a class, a method or an arrow-function field, as a standard or an `experimentalDecorators` decorator. */
export interface Decorator {
  <Value>(value: Value, context: ClassMethodDecoratorContext | ClassDecoratorContext): void;
  <Value>(value: undefined, context: ClassFieldDecoratorContext<unknown, Value>): (initial: Value) => Value;
  (target: object, name: string | symbol, descriptor?: PropertyDescriptor): void;
  (target: abstract new (...args: never[]) => unknown): void;
}

export interface Decoration {
  method(fn: AnyFunction, className: string, methodName: string): AnyFunction;
  class(target: object): void;
  /** Told of a function that stands in for what `method` will return. */
  mark?(standIn: AnyFunction): void;
}

const nameOf = (key: string | symbol): string => (typeof key === 'symbol' ? `[${key.description}]` : key);

function refuse(name: string | symbol | undefined): never {
  throw new TypeError(`otel-actuator: "${String(name)}" cannot be decorated: it is no class, method or function field`);
}

/** A standard decorator is not told its class, so the class is looked up when it or its first instance is built. */
function standardMethod(
  method: AnyFunction,
  context: ClassMethodDecoratorContext,
  decoration: Decoration,
): AnyFunction {
  const methodName = nameOf(context.name);
  let wrapped: AnyFunction | undefined;
  const resolve = (self: unknown): AnyFunction => {
    // Another decorator may have wrapped ours, so the method's identity decides only where it is found.
    const owners: object[] = [];
    for (let holder = self; holder; holder = Object.getPrototypeOf(holder)) {
      if (Object.hasOwn(holder, context.name)) owners.push(holder as object);
    }
    const owner =
      owners.find((holder) => Object.getOwnPropertyDescriptor(holder, context.name)?.value === forward) ??
      owners.at(-1) ??
      self;
    return decoration.method(method, (owner ? classNameOf(owner) : undefined) ?? 'unknown', methodName);
  };
  const forward = disguise(function (this: unknown, ...args: unknown[]): unknown {
    wrapped ??= resolve(this);
    return Reflect.apply(wrapped, this, args);
  }, method);
  context.addInitializer(function (this: unknown) {
    wrapped ??= resolve(this);
  });
  decoration.mark?.(forward);
  return forward;
}

/** Wraps each function that is assigned to the field. A field that is defined rather than assigned bypasses this. */
function legacyField(target: object, key: string | symbol, wrap: (value: unknown) => unknown): void {
  Object.defineProperty(target, key, {
    configurable: true,
    set(value: unknown) {
      Object.defineProperty(this, key, { value: wrap(value), writable: true, enumerable: true, configurable: true });
    },
  });
}

export function isDecorating(args: readonly unknown[]): boolean {
  return typeof args[0] === 'function' || args.length > 1;
}

/** Applies `decoration` to whatever the arguments of a decorator call, in either dialect, stand for. */
export function decorate(args: readonly unknown[], decoration: Decoration): unknown {
  const [target, key, descriptor] = args as [
    object,
    DecoratorContext | string | symbol | undefined,
    PropertyDescriptor?,
  ];
  const wrapField = (holder: object, name: string | symbol, value: unknown): unknown =>
    typeof value === 'function'
      ? decoration.method(value as AnyFunction, classNameOf(holder) ?? 'unknown', nameOf(name))
      : value;

  if (key === undefined || (typeof key === 'object' && key.kind === 'class')) return void decoration.class(target);
  if (typeof key === 'object') {
    if (key.kind === 'method') return standardMethod(target as AnyFunction, key, decoration);
    if (key.kind !== 'field') refuse(key.name);
    return function (this: object, initial: unknown): unknown {
      return wrapField(this, key.name, initial);
    };
  }
  if (descriptor)
    return typeof descriptor.value === 'function'
      ? { ...descriptor, value: wrapField(target, key, descriptor.value) }
      : refuse(key);
  if (Object.hasOwn(target, key)) Reflect.set(target, key, wrapField(target, key, Reflect.get(target, key)));
  else legacyField(target, key, (value) => wrapField(target, key, value));
  return undefined;
}
