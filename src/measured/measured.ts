import { callerFile } from './caller-file';
import { type Decorator, decorate, isDecorating } from './decorator';
import { timeMembers } from './members';
import { type MeasuredOptions, type Plan, planOf } from './options';
import { markTimed, timeFunction } from './timing';
import type { AnyFunction } from './wrap-call';

// biome-ignore lint/suspicious/noExplicitAny: the options serve methods of any signature
export interface ClassOptions extends MeasuredOptions<any[], any> {
  /** Names of methods to leave alone. */
  exclude?: readonly string[];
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
  const [options, fn] = args.length > 1 ? args : [undefined, args[0]];
  if (typeof fn !== 'function') {
    throw new TypeError(`otel-actuator: measured() needs the function as its last argument, got ${typeof fn}`);
  }
  const plan = planOf(options, 'measured()');
  return timeFunction(
    fn as AnyFunction,
    plan,
    plan.className ?? callerFile(measured),
    fn.name.replace(/^bound /, '') || 'anonymous',
  );
}

/**
 * Times the methods of an object or a class, in place, and returns it.
 *
 * @example measureAll(repository, { name: 'db_duration', exclude: ['close'] });
 */
export function measureAll<Target extends object>(target: Target, options?: string | ClassOptions): Target {
  if (Object(target) !== target) {
    throw new TypeError(
      `otel-actuator: measureAll() needs an object or a class, got ${target === null ? null : typeof target}`,
    );
  }
  timeMembers(target, planOf(options, 'measureAll()'), callerFile(measureAll));
  return target;
}

function decoratorOf(plan: Plan): (...args: unknown[]) => unknown {
  return (...args) =>
    decorate(args, {
      method: (fn, className, methodName) => timeFunction(fn, plan, className, methodName),
      class: (target) => timeMembers(target, plan, 'anonymous'),
      mark: (standIn) => markTimed(standIn, plan),
    });
}

/** A decorator that can also be called with options, which gives another such decorator. */
export type MeasuredDecorator = Decorator & ((options?: string | ClassOptions) => MeasuredDecorator);

function configurable(base: ClassOptions): MeasuredDecorator {
  const apply = decoratorOf(planOf(base, '@Measured'));
  return ((...args: unknown[]) => {
    if (isDecorating(args)) return apply(...args);
    return configurable({ ...base, ...(typeof args[0] === 'string' ? { name: args[0] } : (args[0] as ClassOptions)) });
  }) as MeasuredDecorator;
}

/**
 * Times a method, or every method that a class declares. Keep the result of a call to have a decorator of your own.
 *
 * @example class Orders { \@Measured('orders_duration') place() {} }
 */
export const Measured: MeasuredDecorator = configurable({});
