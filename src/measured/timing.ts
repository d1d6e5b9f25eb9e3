import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Labels } from '../metrics/family';
import { nextCall, type TimerSeries } from '../metrics/timer-series';
import { disguise } from '../patching/disguise';
import type { Subject } from '../work/open-steps';
import type { Step, StepList } from '../work/step-list';
import { addStep, currentSteps, MIN_STEP_MS } from '../work/steps';
import type { Plan } from './options';
import { type Call, type Manner, mayGoOn, type RecordFrom } from './outcome';
import { bind, labelsOf, stepNameOf } from './series';
import { type AnyFunction, construct, followSafely, isAsync } from './wrap-call';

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
function timePlainly<F extends AnyFunction>(fn: F, plan: Plan, labels: Labels, subject: Subject, manner: Manner): F {
  let success: TimerSeries;
  let failure: TimerSeries;
  // Let go at the first call: a plan takes some 400 bytes.
  let unbound: [Plan, Labels] | undefined = [plan, labels];
  let recordFrom: RecordFrom | undefined;
  const alwaysPromises = isAsync(fn);

  // Apart from the wrapper, whose size decides whether V8 inlines the clock and the recording into it.
  function bindSeries(): void {
    if (unbound) ({ success, failure } = bind(...unbound));
    unbound = undefined;
  }
  /** Adds the call that was just recorded, whose times are still in `nextCall`, to `steps`. */
  function addCall(steps: StepList | undefined, failed: boolean, error?: unknown): void {
    const endMs = nextCall[1] as number;
    addStep(steps, subject, endMs - (nextCall[0] as number), endMs, failed, error);
  }
  function record(steps: StepList | undefined, startMs: number, failed: boolean, error?: unknown): void {
    const endMs = clock.now();
    nextCall[0] = endMs - startMs;
    nextCall[1] = endMs;
    (failed ? failure : success).recordNext();
    if (failed || (steps !== undefined && endMs - startMs >= MIN_STEP_MS)) addCall(steps, failed, error);
  }
  function callFrom(startMs: number): Call {
    const step = currentSteps()?.open(subject, startMs);
    recordFrom ??= (failed, sinceMs) => {
      const endMs = clock.now();
      (failed ? failure : success).record(endMs - sinceMs, endMs);
    };
    return {
      end: (failed, value) => record(step?.close(), startMs, failed, value),
      cancel: step && (() => void step.close()),
      recordFrom,
      startMs,
    };
  }
  // As in outcome.ts, but with no `End` to allocate for each call.
  const followAsync = (promise: Promise<unknown>, startMs: number, step: Step | undefined): unknown =>
    promise.then(
      (value) => {
        record(step?.close(), startMs, false);
        return value;
      },
      (error: unknown) => {
        record(step?.close(), startMs, true, error);
        throw error;
      },
    );
  const followOther = (result: object, receiver: unknown, startMs: number): unknown => {
    if (!manner.chains || result !== receiver)
      return followSafely(result, callFrom(startMs), () => callFrom(clock.now()), manner);
    record(currentSteps(), startMs, false);
    return result;
  };

  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    if (success === undefined) bindSeries();
    const startMs = clock.now();
    let result: unknown;
    try {
      result = new.target ? construct(fn, args, new.target) : Reflect.apply(fn, this, args);
    } catch (error) {
      record(currentSteps(), startMs, true, error);
      throw error;
    }
    if (alwaysPromises) return followAsync(result as Promise<unknown>, startMs, currentSteps()?.open(subject, startMs));
    if (typeof result === 'object' && result !== null && mayGoOn(result)) return followOther(result, this, startMs);
    const endMs = clock.now();
    const call = nextCall;
    call[0] = endMs - startMs;
    call[1] = endMs;
    success.recordNext();
    if (endMs - startMs >= MIN_STEP_MS) addCall(currentSteps(), false);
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
  const subject = { kind: 'function', name: stepNameOf(plan, labels) } as const;
  const wrapper = time(fn, plan, labels, subject, { ownPromise, chains: plan.inPlace });
  markTimed(wrapper, plan);
  return wrapper;
}
