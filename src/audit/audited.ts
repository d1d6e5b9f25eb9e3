import { option, parseBoolean, text } from '../config/option';
import { readLayers, refuseProblems } from '../config/read-options';
import { toPlainData } from '../core/data/plain-data';
import { describeError, guard } from '../core/faults';
import { currentRequest } from '../http/server/current-request';
import { type Decorator, decorate } from '../measured/decorator';
import { type AnyFunction, wrapCall } from '../measured/wrap-call';
import { noteEvent } from './trail';

// biome-ignore lint/suspicious/noExplicitAny: a decorator's options serve methods of any signature
export interface AuditedOptions<Args = any[], Result = any> {
  /** The type of the events. */
  type: string;
  /**
   * Whether `data.args` holds the arguments, as they were at the call. Default false. A secret is masked only under
   * a field name, so give a function that picks what to keep where one is passed bare.
   */
  includeArgs?: boolean | ((args: Args) => unknown);
  /** Whether `data.result` holds the result of a call that succeeds, or what a function picks from it. Default false. */
  includeResult?: boolean | ((result: Result) => unknown);
}

type Include = boolean | ((value: unknown) => unknown);

interface AuditedPlan {
  readonly type: string;
  readonly includeArgs: Include;
  readonly includeResult: Include;
}

const include = option<Include, Include, false>(
  'true, false or a function',
  (value) => (typeof value === 'function' ? (value as Include) : parseBoolean(value)),
  false,
);
const OPTIONS = { type: text(''), includeArgs: include, includeResult: include };

function readAuditedOptions(given: unknown, caller: string): AuditedPlan {
  const values = typeof given === 'string' ? { type: given } : given;
  const problems: string[] = [];
  const plan = readLayers(OPTIONS, [{ values, name: (path) => path.join('.') || 'the options' }], problems);
  if (!plan.type && !problems.some((problem) => problem.startsWith('type '))) {
    problems.push('type is required, such as "USER_CREATED"');
  }
  refuseProblems(caller, problems);
  return plan;
}

/** Characters for the arguments, and again for the result, so that neither crowds out the other. */
const PART_SIZE = 7000;

function part(include: AuditedPlan['includeArgs'], value: unknown): unknown {
  if (!include) return undefined;
  const kept = include === true ? value : guard('audit.include', () => include(value));
  return kept === undefined ? undefined : toPlainData(kept, { mask: true, maxSize: PART_SIZE });
}

function auditFunction<F extends AnyFunction>(fn: F, plan: AuditedPlan, method: string | undefined): F {
  return wrapCall(fn, (given) => {
    // Its fields are read at the end, since the call may be the one that signs the user in.
    const request = currentRequest();
    const args = part(plan.includeArgs, given);
    return {
      end(failed, value) {
        const data = failed
          ? { outcome: 'failure', method, error: describeError(value), args }
          : { outcome: 'success', method, args, result: part(plan.includeResult, value) };
        noteEvent(plan.type, data, request);
      },
    };
  });
}

/**
 * Records an event when a call of `fn` ends, with `data.outcome` as `success` or `failure`. The wrapper behaves as
 * `fn` does, so it does not wait for the commit. Throws at once on bad options, and never afterwards.
 *
 * @example const refund = audited({ type: 'REFUND', includeArgs: true }, refundOrder);
 */
export function audited<F extends AnyFunction>(
  options: string | NoInfer<AuditedOptions<Parameters<F>, Awaited<ReturnType<F>>>>,
  fn: F,
): F {
  if (typeof fn !== 'function') {
    throw new TypeError(`otel-actuator: audited() needs the function as its second argument, got ${typeof fn}`);
  }
  return auditFunction(fn, readAuditedOptions(options, 'audited()'), fn.name.replace(/^bound /, '') || undefined);
}

/**
 * `audited()` for a method or an arrow-function field, in either decorator dialect.
 *
 * @example class Users { \@Audited({ type: 'USER_DELETED', includeArgs: true }) remove(id) {} }
 */
export function Audited(options: string | AuditedOptions): Decorator {
  const plan = readAuditedOptions(options, '@Audited');
  return ((...args: unknown[]) =>
    decorate(args, {
      method: (fn, className, methodName) => auditFunction(fn, plan, `${className}.${methodName}`),
      class() {
        throw new TypeError('otel-actuator: @Audited goes on a method, not on a class');
      },
    })) as Decorator;
}
