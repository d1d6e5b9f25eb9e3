import { IncomingMessage, OutgoingMessage } from 'node:http';
import { type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { SPAN_KEY, WORK_KEY } from './context-keys';
import { bindEmitter, type Frame, frames, NO_WORK } from './frames';

/** Marks an HTTP request or response whose listeners have their context already. */
export const BOUND = Symbol('otel-actuator.bound');

/** The span's work has been entered, so other work that a context below it names has begun inside that. */
const ENTERED_KEY = Symbol('otel-actuator.entered');
const workBySpan = new WeakMap<object, object>();
let openSpans = 0;

/** Work that another library's span stands for. Whoever makes that span the active one enters the work. */
export const spanWork = {
  add(span: object, work: object): void {
    workBySpan.set(span, work);
    openSpans++;
  },
  ended(): void {
    openSpans--;
  },
};

function frameOf(context: Context | undefined): Frame {
  // Asking a request's context for its span makes that span, so it is asked only while there can be an answer.
  const work = openSpans > 0 ? workBySpan.get(context?.getValue(SPAN_KEY) as object) : undefined;
  if (work !== undefined && context !== undefined && context.getValue(ENTERED_KEY) !== work) {
    return { context: context.setValue(ENTERED_KEY, work).setValue(WORK_KEY, work), work };
  }
  return { context, work: (context?.getValue(WORK_KEY) as object | undefined) ?? frames.getStore()?.work };
}

function bindFunction(frame: Frame, target: (...args: unknown[]) => unknown): unknown {
  function bound(this: unknown, ...args: unknown[]): unknown {
    return frames.run(frame, Reflect.apply, target, this, args);
  }
  return Object.defineProperty(bound, 'length', { value: target.length });
}

/** Keeps OpenTelemetry's context in the storage that carries the request, which is then entered once for both. */
export class ContextManager extends AsyncLocalStorageContextManager {
  /** It is the API's context manager. */
  inForce = false;

  override active(): Context {
    return frames.getStore()?.context ?? ROOT_CONTEXT;
  }

  override with<Args extends unknown[], Run extends (...args: Args) => ReturnType<Run>>(
    context: Context,
    run: Run,
    self?: ThisParameterType<Run>,
    ...args: Args
  ): ReturnType<Run> {
    return frames.run(frameOf(context), Reflect.apply, run, self, args);
  }

  /** For versions of the API that have `context.attach()`. */
  override attach(context: Context): { dispose(): void } {
    let before: Frame | undefined = frames.getStore() ?? NO_WORK;
    frames.enterWith(frameOf(context));
    return {
      dispose() {
        if (before !== undefined) frames.enterWith(before);
        before = undefined;
      },
    };
  }

  override bind<T>(context: Context, target: T): T {
    if (typeof target === 'function') return bindFunction(frameOf(context), target as () => unknown) as T;
    if (!(target instanceof IncomingMessage || target instanceof OutgoingMessage)) return super.bind(context, target);
    // Each request binds these, so they take the cheap way.
    if (!(BOUND in target)) bindEmitter(frameOf(context), Object.assign(target, { [BOUND]: true }));
    return target;
  }

  override enable(): this {
    this.inForce = true;
    return this;
  }

  /** The storage stays on for the requests, until HTTP's own teardown. */
  override disable(): this {
    this.inForce = false;
    return this;
  }
}
