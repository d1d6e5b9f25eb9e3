import { clock } from '../core/clock';
import { countDropped, guard } from '../core/faults';
import type { Labels } from '../metrics/family';
import { refuseTagName } from '../metrics/tag-names';
import { defineTimer, isOverflow } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import { type RunningCalls, runningCalls } from './concurrency';
import type { Plan, Tags } from './options';
import { mayGoOn } from './outcome';
import { type AnyFunction, type Call, construct, disguise, followSafely, isAsync, wrapCall } from './wrap-call';

/** Each wrapper's metric, so that a function marked twice for a metric is counted once. */
const timed = new WeakMap<AnyFunction, string>();

export function isTimed(fn: AnyFunction, plan?: Plan): boolean {
  return plan ? timed.get(fn) === plan.name : timed.has(fn);
}

export function markTimed(fn: AnyFunction, plan: Plan): void {
  timed.set(fn, plan.name);
}

function labelsOf(tags: Tags | undefined): Labels {
  const labels: Record<string, string> = {};
  for (const [name, value] of Object.entries(tags ?? {})) {
    const refusal = refuseTagName(name);
    if (refusal) throw new TypeError(`the tag "${name}" ${refusal}`);
    if (value !== undefined && value !== null) labels[name] = String(value);
  }
  return labels;
}

type Pair = readonly [success: TimerSeries, error: TimerSeries];

/** Both statuses at once, so that `rate()` sees the first error as a rise from 0. */
function bind(plan: Plan, labels: Labels): Pair {
  const timer = defineTimer(plan.name, plan.description, plan.buckets);
  const pair = [
    timer.series({ ...labels, status: 'success' }, plan.buckets),
    timer.series({ ...labels, status: 'error' }, plan.buckets),
  ] as const;
  if (isOverflow(pair[1])) countDropped('timer_labels');
  return pair;
}

/** The common case. It repeats what `wrapCall` does in order to allocate nothing for a synchronous call. */
function timePlainly<F extends AnyFunction>(fn: F, plan: Plan, labels: Labels): F {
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
  const followOther = (result: object, startMs: number): unknown =>
    followSafely(result, callFrom(startMs), () => callFrom(clock.now()));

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
    if (typeof result === 'object' && result !== null && mayGoOn(result)) return followOther(result, startMs);
    const endMs = clock.now();
    success.record(endMs - startMs, endMs);
    return result;
  }, fn);
}

function timeWithExtras<F extends AnyFunction>(fn: F, plan: Plan, labels: Labels): F {
  const { tags, errorIf } = plan;
  const spans = plan.span ? (require('./call-span') as typeof import('./call-span')) : undefined;
  let fixed: Pair | undefined;
  let running: RunningCalls | undefined;

  return wrapCall(fn, (args) => {
    if (typeof tags !== 'function') fixed ??= bind(plan, labels);
    if (plan.concurrency) running ??= runningCalls(plan.name, labels);
    if (running) running.value++;
    const span =
      spans && guard('measured.span', () => spans.startCallSpan(String(labels.class_name), String(labels.method_name)));
    const startMs = clock.now();
    const cancel = (): void => {
      if (running) running.value--;
    };
    return {
      run: span?.run,
      cancel() {
        cancel();
        span?.end(false, undefined);
      },
      end(threw, value) {
        const endMs = clock.now();
        cancel();
        const failed = threw || Boolean(errorIf && guard('measured.errorIf', () => errorIf(value)));
        const outcome = { args, result: threw ? undefined : value, error: threw ? value : undefined };
        const dynamic = typeof tags === 'function' ? guard('measured.tags', () => labelsOf(tags(outcome))) : undefined;
        (fixed ?? bind(plan, { ...labels, ...dynamic }))[failed ? 1 : 0].record(endMs - startMs, endMs, span?.ids);
        span?.end(failed, outcome.error);
      },
    };
  });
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
    const { addObjective } = require('../objectives/objectives') as typeof import('../objectives/objectives');
    const source = { timer: plan.name, labels: { class_name: labels.class_name, method_name: labels.method_name } };
    addObjective(plan.objective.name, plan.objective, source);
  }
  const plain = typeof plan.tags !== 'function' && !plan.errorIf && !plan.span && !plan.concurrency;
  const wrapper = (plain ? timePlainly : timeWithExtras)(fn, plan, labels);
  markTimed(wrapper, plan);
  return wrapper;
}
