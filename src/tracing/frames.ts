import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { dateNow } from '../core/time/real-time';
import { isUnobserved } from '../core/unobserved';

/** What the running code is part of. */
export interface Frame {
  /** OpenTelemetry's, while its context manager is ours. */
  readonly context: Context | undefined;
  /** The request or job. It outlasts a change of context, such as a restart from the root. */
  readonly work: object | undefined;
}

export const NO_WORK: Frame = { context: undefined, work: undefined };

/** One storage for both, since before Node 24 each enabled storage taxes every promise in the process. */
export const frames = new AsyncLocalStorage<Frame>();

export type Emit = (this: EventEmitter, ...args: unknown[]) => boolean;

/** Read at each event, since a framework may change the prototype. */
export const inheritedEmitOf = (emitter: EventEmitter): Emit => Object.getPrototypeOf(emitter).emit;

/** An emitter's own `emit`, for the wrapper that is about to replace it. Comparing is quicker than `Object.hasOwn`. */
export function ownEmitOf(emitter: EventEmitter): Emit | undefined {
  const emit = emitter.emit as Emit;
  return emit === inheritedEmitOf(emitter) ? undefined : emit;
}

/** Node's own listener for a request's `end` needs no context, and entering one would cost as much as serving in it. */
function isHeard(emitter: EventEmitter, event: unknown): boolean {
  // Not `listenerCount`, whose ordinary read is slow on an object that Express has given a prototype.
  const listeners: { name?: string } | undefined = Reflect.get(emitter, '_events')?.[event as string];
  return listeners !== undefined && (event !== 'end' || listeners.name !== 'clearIncoming');
}

export function emitIn(frame: Frame | undefined, emit: Emit, emitter: EventEmitter, args: unknown[]): boolean {
  if (frame === undefined || frames.getStore() === frame || !isHeard(emitter, args[0]))
    return emit.apply(emitter, args);
  return frames.run(frame, Reflect.apply, emit, emitter, args);
}

/**
 * Has an emitter's listeners run in `frame`. The stock context manager replaces eight methods and wraps each listener,
 * which costs more and changes what `listeners()` returns. Of two bindings, the first counts.
 */
export function bindEmitter(frame: Frame, emitter: EventEmitter): void {
  const own = ownEmitOf(emitter);
  // V8 puts a function literal that is assigned straight to a property in the old generation, where it would keep the
  // whole request alive until a full collection.
  function emit(this: EventEmitter, ...args: unknown[]): boolean {
    return emitIn(frame, own ?? inheritedEmitOf(emitter), this, args);
  }
  emitter.emit = emit;
}

const outside = new AsyncResource('otel-actuator');

/**
 * Runs a step of an SDK, which reads `Date.now()` and draws random ids. Next.js replaces those functions, and fails a
 * page that calls them while it is prerendered. So where they are replaced, `run` is in no async context but ours.
 */
export function outsideRender<T>(run: () => T): T {
  if (Date.now === dateNow || isUnobserved()) return run();
  const frame = frames.getStore();
  return outside.runInAsyncScope(() => (frame === undefined ? run() : frames.run(frame, run)));
}
