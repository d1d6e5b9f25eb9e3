import { type Context, context, ROOT_CONTEXT } from '@opentelemetry/api';
import { reportFault } from '../core/faults';
import { isUnobserved, resume } from '../core/unobserved';
import type { AnyFunction } from '../patching/disguise';
import { makeRoom, releaseRoom } from '../patching/stack-room';
import { type Frame, frames } from '../tracing/frames';

/** While a callback runs under another SDK's context manager: the context that it found, and its caller's. */
let standIn: { found: Context; callers: Context } | undefined;

/** The context of the code for which a call is made. */
export function callersContext(): Context {
  const active = context.active();
  return standIn?.found === active ? standIn.callers : active;
}

/** Hears a callback's first arguments just before the callback does. */
export interface Observer {
  calledWith(first: unknown, second: unknown): void;
}

/** The wrapper and `AsyncLocalStorage.run`. */
const OUR_FRAMES = 2;
/** With `resume` and its `run`, where a connection serves both the app and our own work. */
const OUR_FRAMES_RESUMED = 4;

/**
 * Whoever makes a call. A driver runs callbacks and listeners in the async context of whoever opened or released the
 * connection, and the next call would land in that one's request. Only our own storages are entered: those of the app
 * and of another SDK hold what they would without us.
 */
export class Caller {
  #frame = frames.getStore();
  #context = callersContext();
  #isUnobserved = isUnobserved();

  /** For a query object that is sent again: what is bound runs for the running code from now on. */
  renew(): void {
    this.#frame = frames.getStore();
    this.#context = callersContext();
    this.#isUnobserved = isUnobserved();
  }

  /** For a listener that is handed over again: if that is for another request, it runs for neither. */
  share(): void {
    if (frames.getStore()?.work !== this.#frame?.work) this.clear();
  }

  /** What is bound runs in no request from now on. */
  clear(): void {
    this.#frame = undefined;
    this.#context = ROOT_CONTEXT;
  }

  /** `callback`, run in this caller's request. It is one function, since each further one would be a frame in stacks. */
  bind(callback: AnyFunction, observer?: Observer): AnyFunction {
    const caller = this;
    return function inCallersRequest(this: unknown, ...args: unknown[]): unknown {
      try {
        observer?.calledWith(args[0], args[1]);
      } catch (error) {
        reportFault('databases', error);
      }
      const frame = caller.#frame;
      const isResumed = caller.#isUnobserved !== isUnobserved();
      const run = isResumed ? resume : Reflect.apply;
      const runArgs = isResumed ? [caller.#isUnobserved, callback.bind(this, ...args)] : [callback, this, args];
      const before = standIn;
      const found = context.active();
      standIn = found === caller.#context ? undefined : { found, callers: caller.#context };
      const ourFrames = isResumed ? OUR_FRAMES_RESUMED : OUR_FRAMES;
      const limit = makeRoom(ourFrames);
      try {
        if (frames.getStore() === frame) return Reflect.apply(run, undefined, runArgs);
        return frames.run(frame as Frame, Reflect.apply, run, undefined, runArgs);
      } finally {
        releaseRoom(limit, ourFrames);
        standIn = before;
      }
    };
  }

  /** Binds a method of one object, if it has it, in a way that does not show in the object's keys. */
  bindMethod(target: object, name: string, observer?: Observer): void {
    const method: unknown = Reflect.get(target, name);
    if (typeof method !== 'function') return;
    const value = this.bind(method as AnyFunction, observer);
    Reflect.defineProperty(target, name, { value, writable: true, configurable: true });
  }
}

/** A callback that runs in the request of the running code. */
export const inCallersRequest = (callback: AnyFunction, observer?: Observer): AnyFunction =>
  new Caller().bind(callback, observer);

/** Replaces a method's last argument, if that is a callback, by one that runs in the request of the running code. */
export function bindLastArgument(_: unknown, args: unknown[]): void {
  const last = args.at(-1);
  if (typeof last === 'function') args[args.length - 1] = inCallersRequest(last as AnyFunction);
}
