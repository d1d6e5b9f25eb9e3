import { guard } from '../core/faults';
import { HookList } from '../core/lists/hook-list';

/** A measured call that succeeds in less time is no step, and so need not look for its request. */
export const MIN_STEP_MS = 0.1;

/** What one request has spent its time on: the `spans` of its exchange. It holds no reference to the request. */
export interface Steps {
  /**
   * Adds work that is over, from any async context. Times are those of `clock.now()`. Both texts are masked and cut
   * here, but a statement must come with its literals replaced. Does nothing once the request has ended. Never throws.
   */
  add(name: string, detail: string | undefined, startMs: number, endMs: number, failed: boolean): void;
}

/** How the part that keeps steps finds those of the running code. Functions are wrapped before `start()` adds one. */
export const stepFinders = new HookList<() => Steps | undefined>();
const findSteps = (): Steps | undefined => stepFinders.all.at(-1)?.();

/**
 * The steps of the request being served; `undefined` outside one, or when nothing would keep them. Where work may end
 * in another async context, as on a shared connection, ask when it begins. Never throws.
 *
 * @example currentSteps()?.add('Orders.list', undefined, startMs, endMs, false);
 */
export function currentSteps(): Steps | undefined {
  return guard('exchanges.spans', findSteps);
}
