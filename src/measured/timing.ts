import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Labels } from '../metrics/family';
import type { TimerSeries } from '../metrics/timer-series';
import type { Plan } from './options';
import { type Call, type Manner, mayGoOn } from './outcome';
import { bind, labelsOf } from './series';
import { type AnyFunction, construct, disguise, followSafely, isAsync } from './wrap-call';

const extras = late<typeof import('./extras')>(() => require('./extras'));

const objectives = late<typeof import('../objectives/objectives')>(() => require('../objectives/objectives'));

/** Each wrapper's metric, so that a function marked twice for a metric is counted once. */
const timed = new WeakMap<AnyFunction, string>();

export function isTimed(fn: AnyFunction, plan?: Plan): boolean {
  return plan ? timed.get(fn) === plan.name : timed.has(fn);
}

export function markTimed(fn: AnyFunction, plan: Plan): void {
  timed.set(fn, plan.name);
}

/** The common case. It repeats what `wrapCall` does in order to allocate nothing for a synchronous call. */
function timePlainly<F extends AnyFunction>(fn: F, plan: Plan, labels: Labels, manner: Manner): F {
  let success: TimerSeries;
  let failure: TimerSeries;
  const alwaysPromises = isAsync(fn);

  // Apart from the wrapper, whose size decides whether V8 inlines the clock and the recording into it.
  function bindSeries(): void {
    [success, failure] = bind(plan, labels);
  }
  function record(series: TimerSeries, startMs: number): void {
    const endMs = clock.now();
    series.record(endMs - startMs, endMs);
  }
  const callFrom = (startMs: number): Call => ({ end: (failed) => record(failed ? failure : success, startMs) });
  // As in outcome.ts, but with no `End` to allocate for each call.
  const followAsync = (promise: Promise<unknown>, startMs: number): unknown =>
    promise.then(
      (value) => {
        record(success, startMs);
        return value;
      },
      (error: unknown) => {
        record(failure, startMs);
        throw error;
      },
    );
  const followOther = (result: object, receiver: unknown, startMs: number): unknown => {
    if (!manner.chains || result !== receiver)
      return followSafely(result, callFrom(startMs), () => callFrom(clock.now()), manner);
    record(success, startMs);
    return result;
  };

  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    if (success === undefined) bindSeries();
    const startMs = clock.now();
    let result: unknown;
    try {
      result = new.target ? construct(fn, args, new.target) : Reflect.apply(fn, this, args);
    } catch (error) {
      record(failure, startMs);
      throw error;
    }
    if (alwaysPromises) return followAsync(result as Promise<unknown>, startMs);
    if (typeof result === 'object' && result !== null && mayGoOn(result)) return followOther(result, this, startMs);
    const endMs = clock.now();
    success.record(endMs - startMs, endMs);
    return result;
  }, fn);
}

/** Wraps `fn` as `plan` says. The two names are used where the plan has none. */
export function timeFunction<F extends AnyFunction>(fn: F, plan: Plan, className: string, methodName: string): F {
  if (isTimed(fn, plan)) return fn;
  const labels = {
    class_name: plan.className ?? className,
    method_name: plan.methodName ?? methodName,
    ...(typeof plan.tags === 'object' && labelsOf(plan.tags)),
  };
  if (plan.objective.name !== undefined) {
    const source = { timer: plan.name, labels: { class_name: labels.class_name, method_name: labels.method_name } };
    objectives().addObjective(plan.objective.name, plan.objective, source);
  }
  const plain = typeof plan.tags !== 'function' && !plan.errorIf && !plan.successIf && !plan.span && !plan.concurrency;
  const time = plain ? timePlainly : extras().timeWithExtras;
  // Nobody else can hold an async function's promise. The tag is also on one that is bound, or wrapped by us.
  const ownPromise = plan.inPlace && Reflect.get(fn, Symbol.toStringTag) !== 'AsyncFunction';
  const wrapper = time(fn, plan, labels, { ownPromise, chains: plan.inPlace });
  markTimed(wrapper, plan);
  return wrapper;
}
