import { guard, reportFault } from '../../core/faults';
import { type AnyFunction, disguise } from '../../measured/wrap-call';
import { Call } from '../call';
import { makeRoom, releaseRoom } from '../stack-room';
import { watch } from '../watch';

interface Manner {
  /** How many frames a stack has inside the method because of us. */
  ourFrames?: number;
  /** Whether `before` also runs after `stop()`, as it must to find an argument that it has replaced. */
  isLasting?: boolean;
}

/**
 * Replaces a method. While databases are watched, `before` sees each call first and may change `args`. If it returns a
 * `Call`, that ends when the promise that the method returns settles; if it returns a function, that is given the
 * method's result. Their faults never reach the app.
 */
export function intercept<Self extends object>(
  prototype: Self,
  name: keyof Self & string,
  before: (self: Self, args: unknown[]) => unknown,
  { ourFrames = 1, isLasting = false }: Manner = {},
): void {
  const original = prototype[name] as AnyFunction | undefined;
  if (typeof original !== 'function') return;
  const value = disguise(function (this: Self, ...args: unknown[]): unknown {
    let follower: unknown;
    try {
      if (watch.isOn || isLasting) follower = before(this, args);
    } catch (error) {
      reportFault('databases', error);
    }
    const limit = makeRoom(ourFrames);
    let result: PromiseLike<unknown> | undefined;
    try {
      result = original.apply(this, args);
    } finally {
      releaseRoom(limit, ourFrames);
    }
    if (typeof follower === 'function') guard('databases', follower.bind(undefined, result));
    return follower instanceof Call && typeof result?.then === 'function' ? ending(follower, result) : result;
  }, original);
  // An inherited method becomes the object's own, and should not show in its keys.
  Reflect.defineProperty(prototype, name, { value, writable: true, configurable: true });
}

/** The caller gets the derived promise, so that a rejection which it ignores is still unhandled, once. */
function ending(call: Call, promise: PromiseLike<unknown>): PromiseLike<unknown> {
  return promise.then(
    (value) => {
      call.answer(value);
      return value;
    },
    (error: unknown) => {
      call.end(true, error);
      throw error;
    },
  );
}

/** Whether one of OpenTelemetry's instrumentations has wrapped `method`. */
export const isInstrumented = (method: unknown): boolean => (method as { __wrapped?: unknown })?.__wrapped === true;
