import { type AnyFunction, disguise } from './disguise';

/** What a wrapper stands in front of. Read both members at each call, since they change. */
export interface Wrapped {
  readonly original: AnyFunction;
  /** True once the wrapping is undone. A wrapper that is still called then only passes the call on. */
  readonly isUndone: boolean;
}

/** Makes the function that takes a method's place: `observing()`, `around()`, or one written out for a hot path. */
// biome-ignore lint/suspicious/noExplicitAny: each wrapper declares the arguments of its own method
export type Wrapper<Self> = (wrapped: Wrapped) => (this: Self, ...args: any[]) => unknown;

/** How OpenTelemetry's instrumentations, and others built on shimmer, mark a wrapper. */
interface Shimmed {
  __wrapped?: unknown;
  __original?: AnyFunction;
  __unwrap?(): void;
}

const ours = new WeakSet<object>();

class Wrapping implements Wrapped {
  isUndone = false;
  /** `undefined` for an inherited method, which is looked up at each call, so that a later patch of the parent runs. */
  own: AnyFunction | undefined;
  readonly #owner: object;
  readonly #name: string;

  constructor(owner: object, name: string) {
    this.own = Object.hasOwn(owner, name) ? Reflect.get(owner, name) : undefined;
    this.#owner = owner;
    this.#name = name;
  }

  get original(): AnyFunction {
    return this.own ?? Object.getPrototypeOf(this.#owner)[this.#name];
  }
}

/** A method that was inherited does not show in the object's keys, and any other keeps its attributes. */
function setMethod(owner: object, name: string, value: AnyFunction): void {
  const before = Object.getOwnPropertyDescriptor(owner, name);
  if (before === undefined) Reflect.defineProperty(owner, name, { value, writable: true, configurable: true });
  else if ('value' in before) Reflect.defineProperty(owner, name, { value });
  else Reflect.set(owner, name, value);
}

/** A disabled instrumentation asks the outermost function to unwrap itself. Ours then drops that one's wrapper. */
function passOnUnwrapping(wrapper: AnyFunction & Shimmed, wrapping: Wrapping): void {
  const theirs: (AnyFunction & Shimmed) | undefined = wrapping.own;
  if (theirs?.__original === undefined) return;
  function value(): void {
    if (ours.has(theirs as object)) theirs?.__unwrap?.();
    else wrapping.own = theirs?.__original;
    for (const mark of ['__wrapped', '__original', '__unwrap']) Reflect.deleteProperty(wrapper, mark);
  }
  Reflect.defineProperty(wrapper, '__unwrap', { value, writable: true, configurable: true });
}

/**
 * The one way to replace another's method. The wrapper gets the method's name, length and properties, and is itself
 * what callers call, so `wrap` adds no stack frame. Where there is no such method, or it cannot be replaced, nothing
 * changes. Returns the undoing, which leaves the wrapper in place if another has wrapped it since.
 *
 * @example wrap(Koa.prototype, 'callback', observing('http.routes', { before: (app) => list(app) }));
 */
export function wrap<Owner extends object>(owner: Owner, name: keyof Owner & string, make: Wrapper<Owner>): () => void {
  const method: unknown = owner[name];
  if (typeof method !== 'function') return () => {};
  const wrapping = new Wrapping(owner, name);
  const wrapper = disguise(make(wrapping), method as AnyFunction);
  ours.add(wrapper);
  passOnUnwrapping(wrapper, wrapping);
  setMethod(owner, name, wrapper);
  return () => {
    wrapping.isUndone = true;
    if (owner[name] !== wrapper) return;
    if (wrapping.own === undefined) Reflect.deleteProperty(owner, name);
    else setMethod(owner, name, wrapping.own);
  };
}

/** `wrap`, for a getter of `owner`'s own. It stays for good. */
export function wrapGetter<Owner extends object>(owner: Owner, name: keyof Owner & string, make: Wrapper<Owner>): void {
  const accessor = Object.getOwnPropertyDescriptor(owner, name);
  if (accessor?.get === undefined) return;
  wrap(accessor, 'get', make as Wrapper<object>);
  Reflect.defineProperty(owner, name, accessor);
}

/** Whether one of OpenTelemetry's instrumentations has wrapped `method`, above or beneath a wrapper of ours. */
export const isInstrumented = (method: unknown): boolean => (method as Shimmed | undefined)?.__wrapped === true;
