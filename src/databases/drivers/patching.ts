import { reportFault } from '../../core/faults';
import { type AnyFunction, disguise } from '../../measured/wrap-call';
import { Call } from '../call';
import { watch } from '../watch';

/**
 * Replaces a method. While databases are watched, `before` sees each call first and may change `args`; if it returns a
 * `Call`, that ends when the promise that the method returns settles. Its faults never reach the app.
 */
export function intercept<Self extends object>(
  prototype: Self,
  name: keyof Self & string,
  before: (self: Self, args: unknown[]) => unknown,
): void {
  const original = prototype[name] as AnyFunction | undefined;
  if (typeof original !== 'function') return;
  prototype[name] = disguise(function (this: Self, ...args: unknown[]): unknown {
    let call: unknown;
    try {
      if (watch.isOn) call = before(this, args);
    } catch (error) {
      reportFault('databases', error);
    }
    const result = original.apply(this, args);
    return call instanceof Call && typeof result?.then === 'function' ? ending(call, result) : result;
  }, original) as never;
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
