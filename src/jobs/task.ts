import { type AnyFunction, disguise } from '../patching/disguise';
import { detectedNames } from './detected-names';
import { intake, noteIntake } from './events';
import { addFeed, type Schedule, type Trigger } from './feeds';
import { type KnownJob, wrappers } from './known-jobs';
import { callAs } from './library-run';
import { BY_SCHEDULE, Run } from './run';

export const SITE = 'jobs.schedule';

/** How a library's object is asked about its schedule. */
export interface Timing {
  /** `undefined` while it is stopped, and once it is over. */
  trigger(): Trigger | undefined;
  next(): number | undefined;
  stop(): unknown;
}

/** A function's name, unless it has that only from the option that it was given as. */
export function nameOfFunction(fn: unknown): string | undefined {
  const name = typeof fn === 'function' ? String(fn.name).replace(/^(bound )+/, '') : '';
  return name === '' || name === 'onTick' ? undefined : name;
}

/** For a task that has neither a name nor a named function. Those with one expression share it. */
export const nameOfExpression = (expression: string | undefined): string => `cron ${expression ?? 'once'}`;

const tasks = new WeakMap<object, Task>();

/** The task of a callback that is followed already. */
export const taskOf = (callback: object): Task | undefined => tasks.get(callback);

/** Something that a library calls on a schedule. */
export class Task {
  readonly #own: KnownJob;
  /** The job that its runs turn out to be. */
  #job: KnownJob;
  /** Milliseconds since the epoch. */
  lastStart: number | undefined;

  /** The name of `fn` from `job()` outranks `name`. */
  constructor(name: string, fn?: unknown) {
    this.#own = wrappers.get(fn as object) ?? detectedNames.get(name);
    this.#job = this.#own;
  }

  /** `callback`, with each call a run. */
  follow(callback: AnyFunction, awaitsThenables = true): AnyFunction {
    const task = this;
    function followed(this: unknown, ...args: unknown[]): unknown {
      if (!intake.isDetecting) return Reflect.apply(callback, this, args);
      const run = new Run(task.#own, BY_SCHEDULE);
      task.lastStart = run.execution.startDate;
      try {
        return callAs(run, () => Reflect.apply(callback, this, args), awaitsThenables);
      } finally {
        task.#job = (run.successor ?? run).job;
      }
    }
    return this.claim(disguise(followed, callback));
  }

  /** Says that `callback` makes this task's runs, so that the library beneath does not follow it again. */
  claim(callback: AnyFunction): AnyFunction {
    tasks.set(callback, this);
    return callback;
  }

  /** Lists its schedule, for as long as the library's `owner` lives. */
  list(owner: object, { trigger, next, stop }: Timing): void {
    const schedule = (): Schedule | undefined => {
      const found = intake.isDetecting ? trigger() : undefined;
      return found && { job: this.#job, trigger: found, next };
    };
    addFeed(owner, { schedule, stop });
  }
}

/** For the moment at which a library starts a schedule or a worker. */
export function noteStart(): void {
  if (intake.isDetecting) noteIntake();
}

export const cronOrOnce = (expression: string | undefined): Trigger =>
  expression === undefined ? { type: 'custom', trigger: 'once' } : { type: 'cron', expression };
