import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Labels } from '../metrics/family';
import { currentSteps, MIN_STEP_MS, type Steps } from '../tracing/steps';
import type { CallSpan } from './call-span';
import { type RunningCalls, runningCalls } from './concurrency';
import type { Plan } from './options';
import { type Call, followPlainPromise, type Manner, mayGoOn } from './outcome';
import { bind, type Pair, taggedSeries } from './series';
import { type AnyFunction, construct, disguise, followSafely, isAsync, wrapCall } from './wrap-call';

const callSpan = late<typeof import('./call-span')>(() => require('./call-span'));

/** Records a call as it ends, and says whether it failed. `steps` are those of the running code, unless given. */
type Finish = (
  args: unknown[],
  startMs: number,
  threw: boolean,
  value: unknown,
  steps?: Steps,
  span?: CallSpan,
) => boolean;

function failureTest({ errorIf, successIf }: Plan): (threw: boolean, value: unknown) => boolean {
  return (threw, value) =>
    threw
      ? !(successIf && guard('measured.successIf', () => successIf(value)))
      : Boolean(errorIf && guard('measured.errorIf', () => errorIf(value)));
}

/** For work that is all at a call's end. It repeats what `wrapCall` does in order to build no `Call` for a synchronous one. */
function timeAtEnd<F extends AnyFunction>(fn: F, bindSeries: () => void, finish: Finish, manner: Manner): F {
  const alwaysPromises = isAsync(fn);

  function callFrom(args: unknown[], startMs: number): Call {
    const steps = currentSteps();
    return { end: (threw, value) => void finish(args, startMs, threw, value, steps) };
  }
  // Apart from the wrapper, where a closure would cost an allocation on every call.
  const followAsync = (promise: Promise<unknown>, args: unknown[], startMs: number): unknown =>
    followPlainPromise(promise, (threw, value) => void finish(args, startMs, threw, value));
  const followOther = (result: object, args: unknown[], startMs: number): unknown =>
    followSafely(result, callFrom(args, startMs), () => callFrom(args, clock.now()), manner);

  return disguise(function (this: unknown, ...args: unknown[]): unknown {
    bindSeries();
    const startMs = clock.now();
    let result: unknown;
    try {
      result = new.target ? construct(fn, args, new.target) : Reflect.apply(fn, this, args);
    } catch (error) {
      finish(args, startMs, true, error);
      throw error;
    }
    if (alwaysPromises) return followAsync(result as Promise<unknown>, args, startMs);
    if (typeof result === 'object' && result !== null && mayGoOn(result) && !(manner.chains && result === this))
      return followOther(result, args, startMs);
    finish(args, startMs, false, result);
    return result;
  }, fn);
}

/** Times a function whose plan has work for each call: tags from a function, `errorIf`, `successIf`, a span or a gauge. */
export function timeWithExtras<F extends AnyFunction>(
  fn: F,
  plan: Plan,
  labels: Labels,
  stepName: string,
  manner: Manner,
): F {
  const { tags } = plan;
  const spans = plan.span ? callSpan() : undefined;
  const tagged = typeof tags === 'function' ? taggedSeries(plan, labels, tags) : undefined;
  const hasFailed = plan.errorIf || plan.successIf ? failureTest(plan) : undefined;
  let fixed: Pair | undefined;
  let running: RunningCalls | undefined;

  function bindSeries(): void {
    if (!tagged) fixed ??= bind(plan, labels);
  }
  const finish: Finish = (args, startMs, threw, value, steps, span) => {
    const endMs = clock.now();
    const failed = hasFailed ? hasFailed(threw, value) : threw;
    const pair = tagged ? tagged(args, threw, value) : (fixed as Pair);
    (failed ? pair.failure : pair.success).record(endMs - startMs, endMs, span?.ids);
    if (failed || span || endMs - startMs >= MIN_STEP_MS)
      (steps ?? currentSteps())?.add(stepName, undefined, startMs, endMs, failed);
    return failed;
  };
  if (!spans && !plan.concurrency) return timeAtEnd(fn, bindSeries, finish, manner);

  return wrapCall(
    fn,
    (args) => {
      bindSeries();
      if (plan.concurrency) running ??= runningCalls(plan.name, labels);
      if (running) running.value++;
      const span =
        spans &&
        guard('measured.span', () => spans.startCallSpan(String(labels.class_name), String(labels.method_name)));
      const steps = currentSteps();
      const startMs = clock.now();
      const leave = (): void => {
        if (running) running.value--;
      };
      return {
        run: span?.run,
        cancel() {
          leave();
          span?.end(false, undefined);
        },
        end(threw, value) {
          leave();
          const failed = finish(args, startMs, threw, value, steps, span);
          span?.end(failed, threw ? value : undefined);
        },
      };
    },
    manner,
  );
}
