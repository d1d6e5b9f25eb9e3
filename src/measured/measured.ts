import { late } from '../core/loading/late';
import { isChunk, isMinified, warnOfBundle } from './bundles';
import { callerFile } from './caller-file';
import { type MeasuredClassOptions, type MeasuredOptions, planOf } from './options';
import { noteByHand, withoutPattern } from './originals';
import { timeFunction } from './timing';
import type { AnyFunction } from './wrap-call';

const members = late<typeof import('./members')>(() => require('./members'));

/** The label for functions of `file`, which is left out if a bundler made it up. */
function classNameFor(file: string): string {
  if (!isChunk(file)) return file;
  warnOfBundle();
  return 'bundle';
}

/**
 * Times every call of `fn`: a promise until it settles, a generator or stream until it ends, an observable per
 * subscription. The wrapper behaves as `fn` does. Throws at once on bad options, and never afterwards.
 *
 * @example const save = measured('orders_duration', saveOrder); // orders_duration_seconds
 */
export function measured<F extends AnyFunction>(fn: F): F;
export function measured<F extends AnyFunction>(
  options: string | NoInfer<MeasuredOptions<Parameters<F>, Awaited<ReturnType<F>>>>,
  fn: F,
): F;
export function measured(...args: unknown[]): AnyFunction {
  if (args.length > 2) {
    throw new TypeError(
      'otel-actuator: measured() takes a name or options, then the function; the options may hold `name`',
    );
  }
  const [options, fn] = args.length > 1 ? args : [undefined, args[0]];
  if (typeof fn !== 'function') {
    throw new TypeError(`otel-actuator: measured() needs the function as its last argument, got ${typeof fn}`);
  }
  const plan = planOf(options, 'measured()');
  if (plan.methodName === undefined && isMinified()) warnOfBundle();
  noteByHand(fn.name);
  return timeFunction(
    withoutPattern(fn as AnyFunction),
    plan,
    plan.className ?? classNameFor(callerFile(measured)),
    fn.name.replace(/^bound /, '') || 'anonymous',
  );
}

/**
 * Times the methods of an object or a class, in place, and returns it. Methods of built-in classes are left alone.
 * A method that is not `async` gives back its very own promise, whose rejection then counts as handled.
 *
 * @example measureAll(repository, { name: 'db_duration', exclude: ['close'] });
 */
export function measureAll<Target extends object>(target: Target, options?: string | MeasuredClassOptions): Target {
  if (Object(target) !== target) {
    throw new TypeError(
      `otel-actuator: measureAll() needs an object or a class, got ${target === null ? null : typeof target}`,
    );
  }
  const plan = planOf(options, 'measureAll()');
  const file = callerFile(measureAll);
  if (plan.className === undefined && isMinified()) warnOfBundle();
  members().timeMembers(target, plan, () => classNameFor(file));
  return target;
}
