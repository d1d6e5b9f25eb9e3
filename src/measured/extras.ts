import { guard, reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Labels } from '../metrics/family';
import { nextCall } from '../metrics/timer-series';
import { disguise } from '../patching/disguise';
import type { Subject } from '../work/open-steps';
import type { Step } from '../work/step-list';
import { addStep, currentSteps, MIN_STEP_MS } from '../work/steps';
import type { CallSpan } from './call-span';
import { type RunningCalls, runningCalls } from './concurrency';
import type { Plan, Tags } from './options';
import { type Call, followPlainPromise, type Manner, mayGoOn } from './outcome';
import { bind, type Pair, taggedSeries } from './series';
import { type AnyFunction, construct, followSafely, isAsync, wrapCall } from './wrap-call';

const callSpan = late<typeof import('./call-span')>(() => require('./call-span'));

function failureTest({ errorIf, successIf }: Plan): (threw: boolean, value: unknown) => boolean {
  return (threw, value) =>
    threw
      ? !(successIf && guard('measured.successIf', () => successIf(value)))
      : Boolean(errorIf && guard('measured.errorIf', () => errorIf(value)));
}

/** Times a function whose plan has work for each call: tags from a function, `errorIf`, `successIf`, a span or a gauge. */
export function timeWithExtras<F extends AnyFunction>(
  fn: F,
  plan: Plan,
  labels: Labels,
  subject: Subject,
  manner: Manner,
): F {
  const spans = plan.span ? callSpan() : undefined;
  const tags = typeof plan.tags === 'function' ? plan.tags : undefined;
  const tagged = tags && taggedSeries(plan, labels);
  const hasFailed = plan.errorIf || plan.successIf ? failureTest(plan) : undefined;
  const alwaysPromises = isAsync(fn);
  let fixed: Pair | undefined;
  let running: RunningCalls | undefined;

  /** Records the call in `nextCall`, and says whether it failed. `step` is that of a call which went on. */
  function recordNext(given: Tags | undefined, threw: boolean, value: unknown, step?: Step, span?: CallSpan): boolean {
    // The app's callbacks and getters may make measured calls of their own.
    const durationMs = nextCall[0] as number;
    const endMs = nextCall[1] as number;
    const failed = hasFailed ? hasFailed(threw, value) : threw;
    const pair = tagged ? tagged(given) : (fixed as Pair);
    nextCall[0] = durationMs;
    nextCall[1] = endMs;
    (failed ? pair.failure : pair.success).recordNext(span?.ids);
    const steps = step?.close();
    if (failed || span || durationMs >= MIN_STEP_MS)
      addStep(steps ?? currentSteps(), subject, endMs - durationMs, endMs, failed, threw ? value : undefined);
    return failed;
  }

  function finish(
    args: unknown[],
    startMs: number,
    threw: boolean,
    value: unknown,
    step?: Step,
    span?: CallSpan,
  ): boolean {
    const endMs = clock.now();
    let given: Tags | undefined;
    try {
      given = tags?.({ args, result: threw ? undefined : value, error: threw ? value : undefined });
    } catch (error) {
      reportFault('measured.tags', error);
    }
    nextCall[0] = endMs - startMs;
    nextCall[1] = endMs;
    return recordNext(given, threw, value, step, span);
  }

  function begin(args: unknown[], startMs?: number, openSpan?: CallSpan): Call {
    if (!tagged) fixed ??= bind(plan, labels);
    if (plan.concurrency) running ??= runningCalls(plan.name, labels);
    if (running) running.value++;
    const span =
      openSpan ??
      (spans &&
        guard('measured.span', () => spans.startCallSpan(String(labels.class_name), String(labels.method_name))));
    const sinceMs = startMs ?? clock.now();
    const step = currentSteps()?.open(subject, sinceMs);
    const leave = (): void => {
      step?.close();
      if (running) running.value--;
    };
    return {
      run: span?.run,
      cancel: leave,
      // The span stays open, since other spans may already name it as their parent.
      resume: span && (() => begin(args, undefined, span)),
      end(threw, value) {
        leave();
        const failed = finish(args, sinceMs, threw, value, step, span);
        span?.end(failed, threw ? value : undefined);
      },
    };
  }
  if (spans || plan.concurrency) return wrapCall(fn, begin, manner);

  // Apart from the wrapper, where a closure would cost an allocation on every call.
  const followAsync = (promise: Promise<unknown>, args: unknown[], startMs: number): unknown => {
    const step = currentSteps()?.open(subject, startMs);
    return followPlainPromise(promise, (threw, value) => void finish(args, startMs, threw, value, step));
  };
  const followOther = (result: object, args: unknown[], startMs: number): unknown =>
    followSafely(result, begin(args, startMs), () => begin(args), manner);

  // With all the work at a call's end, this repeats `wrapCall` and `finish` to allocate nothing for a synchronous one.
  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    if (!tagged) fixed ??= bind(plan, labels);
    const startMs = clock.now();
    let result: unknown;
    try {
      // biome-ignore lint/complexity/noArguments: V8 compiles `args` away only if it is not also what is applied
      result = new.target ? construct(fn, args, new.target) : Reflect.apply(fn, this, arguments);
    } catch (error) {
      finish(args, startMs, true, error);
      throw error;
    }
    if (alwaysPromises) return followAsync(result as Promise<unknown>, args, startMs);
    if (typeof result === 'object' && result !== null && mayGoOn(result) && !(manner.chains && result === this))
      return followOther(result, args, startMs);
    const endMs = clock.now();
    let given: Tags | undefined;
    try {
      given = tags?.({ args, result, error: undefined });
    } catch (error) {
      reportFault('measured.tags', error);
    }
    nextCall[0] = endMs - startMs;
    nextCall[1] = endMs;
    recordNext(given, false, result);
    return result;
  }, fn);
}
