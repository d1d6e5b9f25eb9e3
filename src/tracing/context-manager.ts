import { EventEmitter } from 'node:events';
import { type ContextManager as AnyContextManager, type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { SERVED_KEY } from './context-keys';
import { bindEmitter, type Frame, frames } from './frames';

const BOUND = Symbol('otel-actuator.bound');

function frameOf(context: Context): Frame {
  return { context, served: (context.getValue(SERVED_KEY) as object | undefined) ?? frames.getStore()?.served };
}

function bindFunction(frame: Frame, target: (...args: unknown[]) => unknown): unknown {
  function bound(this: unknown, ...args: unknown[]): unknown {
    return frames.run(frame, Reflect.apply, target, this, args);
  }
  return Object.defineProperty(bound, 'length', { value: target.length });
}

/** Keeps OpenTelemetry's context in the storage that carries the request, which is then entered once for both. */
export class ContextManager implements AnyContextManager {
  /** It is the API's context manager. */
  inForce = false;

  active(): Context {
    return frames.getStore()?.context ?? ROOT_CONTEXT;
  }

  with<Args extends unknown[], Run extends (...args: Args) => ReturnType<Run>>(
    context: Context,
    run: Run,
    self?: ThisParameterType<Run>,
    ...args: Args
  ): ReturnType<Run> {
    return frames.run(frameOf(context), Reflect.apply, run, self, args);
  }

  /** For versions of the API that have `context.attach()`. */
  attach(context: Context): { dispose(): void } {
    let before: Frame | undefined = frames.getStore() ?? { context: undefined, served: undefined };
    frames.enterWith(frameOf(context));
    return {
      dispose() {
        if (before !== undefined) frames.enterWith(before);
        before = undefined;
      },
    };
  }

  bind<T>(context: Context, target: T): T {
    if (typeof target === 'function') return bindFunction(frameOf(context), target as () => unknown) as T;
    const emitter = target as { [BOUND]?: true };
    if (target instanceof EventEmitter && emitter[BOUND] === undefined) {
      emitter[BOUND] = true;
      bindEmitter(frameOf(context), target);
    }
    return target;
  }

  enable(): this {
    this.inForce = true;
    return this;
  }

  /** The storage stays on for the requests, until HTTP's own teardown. */
  disable(): this {
    this.inForce = false;
    return this;
  }
}
