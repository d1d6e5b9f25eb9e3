import { duration } from '../config/option';
import { readOptions } from '../config/read-options';
import type { Duration } from '../core/time/duration';
import { decorate } from '../measured/decorator';
import { type AnyFunction, wrapCall } from '../measured/wrap-call';
import { noteIntake } from './events';
import { JobNames, type KnownJob, MAX_NAME_LENGTH, wrappers } from './known-jobs';
import { BY_NAME, Run } from './run';

export interface JobOptions {
  /** How often it should run, such as `'5m'`. It schedules nothing: it is what a late job is judged by. */
  every?: Duration;
}

/** Works on a method or an arrow-function field, as a standard or an `experimentalDecorators` decorator. */
export interface JobDecorator {
  <Value>(value: Value, context: ClassMethodDecoratorContext): void;
  <Value>(value: undefined, context: ClassFieldDecoratorContext<unknown, Value>): (initial: Value) => Value;
  (target: object, name: string | symbol, descriptor?: PropertyDescriptor): void;
}

const OPTIONS = { every: duration(undefined, { min: 1 }) };
const names = new JobNames(500);

function checkName(name: unknown, caller: string): asserts name is string {
  if (typeof name === 'string' && name.trim() !== '' && name.length <= MAX_NAME_LENGTH) return;
  const got = typeof name === 'string' ? `${name.trim().length} characters` : typeof name;
  throw new TypeError(
    `otel-actuator: ${caller} needs a name of 1 to ${MAX_NAME_LENGTH} characters as its first argument, got ${got}`,
  );
}

function begin(known: KnownJob): Run {
  if (known.everyMs !== undefined) noteIntake();
  return new Run(known, BY_NAME);
}

function asJob<F extends AnyFunction>(fn: F, name: string, everyMs: number | undefined): F {
  const known = names.get(name);
  known.isListed = true;
  // Jobs past the bound on names share one record, and no one's interval holds for it.
  if (known.name === name) known.everyMs = everyMs ?? known.everyMs;
  if (wrappers.get(fn) === known) return fn;
  const wrapper = wrapCall(fn, () => begin(known));
  wrappers.set(wrapper, known);
  return wrapper;
}

/**
 * Makes each call of `fn` a run of the job `name`: a unit of work of its own, with its time, its error and its steps. A
 * run lasts as a call of `measured()` does, and the wrapper behaves as `fn` does. Throws at once on bad arguments, and
 * never afterwards.
 *
 * @example setInterval(job('purge-sessions', purgeSessions, { every: '5m' }), 300_000);
 */
export function job<F extends AnyFunction>(name: string, fn: F, options?: JobOptions): F {
  checkName(name, 'job()');
  if (typeof fn !== 'function') {
    throw new TypeError(`otel-actuator: job() needs the function as its second argument, got ${typeof fn}`);
  }
  return asJob(fn, name, readOptions(OPTIONS, options, 'job()').every);
}

/**
 * `job()` for a method. The name is `Class.method` unless one is given.
 *
 * @example class Reports { \@Job('daily-report', { every: '1d' }) async send() {} }
 */
export function Job(name?: string, options?: JobOptions): JobDecorator {
  if (typeof name === 'function' || (typeof name === 'object' && options !== undefined)) {
    throw new TypeError('otel-actuator: @Job needs its parentheses: write @Job() or @Job("name")');
  }
  if (name !== undefined) checkName(name, '@Job()');
  const { every } = readOptions(OPTIONS, options, '@Job()');
  return ((...args: unknown[]) =>
    decorate(args, {
      method: (fn, className, methodName) => asJob(fn, name ?? `${className}.${methodName}`, every),
      class() {
        throw new TypeError('otel-actuator: @Job() goes on a method, not on a class');
      },
    })) as JobDecorator;
}
