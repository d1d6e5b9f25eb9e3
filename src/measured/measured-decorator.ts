import { type Decorator, decorate, isDecorating } from './decorator';
import { timeMembers } from './members';
import { type MeasuredClassOptions, type Plan, planOf } from './options';
import { noteByHand, withoutPattern } from './originals';
import { markTimed, timeFunction } from './timing';

function decoratorOf(plan: Plan): (...args: unknown[]) => unknown {
  return (...args) =>
    decorate(args, {
      method(fn, className, methodName) {
        noteByHand(methodName);
        return timeFunction(withoutPattern(fn), plan, className, methodName);
      },
      class: (target) => timeMembers(target, plan, () => 'anonymous'),
      mark(standIn) {
        noteByHand(standIn.name);
        markTimed(standIn, plan);
      },
    });
}

/** A decorator that can also be called with options, which gives another such decorator. */
export type MeasuredDecorator = Decorator & ((options?: string | MeasuredClassOptions) => MeasuredDecorator);

function configurable(base: MeasuredClassOptions): MeasuredDecorator {
  const apply = decoratorOf(planOf(base, '@Measured'));
  return ((...args: unknown[]) => {
    if (isDecorating(args)) return apply(...args);
    return configurable({
      ...base,
      ...(typeof args[0] === 'string' ? { name: args[0] } : (args[0] as MeasuredClassOptions)),
    });
  }) as MeasuredDecorator;
}

/**
 * Times a method, or every method that a class declares. Keep the result of a call to have a decorator of your own.
 *
 * @example class Orders { \@Measured('orders_duration') place() {} }
 */
export const Measured: MeasuredDecorator = configurable({});
