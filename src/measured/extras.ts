import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { clock } from '../core/time/clock';
import type { Labels } from '../metrics/family';
import { type RunningCalls, runningCalls } from './concurrency';
import type { Plan } from './options';
import type { Manner } from './outcome';
import { bind, type Pair, taggedSeries } from './series';
import { type AnyFunction, wrapCall } from './wrap-call';

const callSpan = late<typeof import('./call-span')>(() => require('./call-span'));

/** Times a function whose plan has work for each call: tags from a function, `errorIf`, `successIf`, a span or a gauge. */
export function timeWithExtras<F extends AnyFunction>(fn: F, plan: Plan, labels: Labels, manner: Manner): F {
  const { tags, errorIf, successIf } = plan;
  const spans = plan.span ? callSpan() : undefined;
  const tagged = typeof tags === 'function' ? taggedSeries(plan, labels, tags) : undefined;
  let fixed: Pair | undefined;
  let running: RunningCalls | undefined;

  return wrapCall(
    fn,
    (args) => {
      if (!tagged) fixed ??= bind(plan, labels);
      if (plan.concurrency) running ??= runningCalls(plan.name, labels);
      if (running) running.value++;
      const span =
        spans &&
        guard('measured.span', () => spans.startCallSpan(String(labels.class_name), String(labels.method_name)));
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
          const failed = threw
            ? !(successIf && guard('measured.successIf', () => successIf(value)))
            : Boolean(errorIf && guard('measured.errorIf', () => errorIf(value)));
          const outcome = { args, result: threw ? undefined : value, error: threw ? value : undefined };
          (tagged?.(outcome) ?? (fixed as Pair))[failed ? 1 : 0].record(endMs - startMs, endMs, span?.ids);
          span?.end(failed, outcome.error);
        },
      };
    },
    manner,
  );
}
