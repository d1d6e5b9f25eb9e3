import { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';

const { listenerCount } = EventEmitter.prototype;
const BOUND = Symbol('otel-actuator.bound');

type Emit = EventEmitter['emit'];

function emitIn(manager: ContextManager, context: Context, emitter: EventEmitter): Emit {
  const ownEmit = Object.hasOwn(emitter, 'emit') ? emitter.emit : undefined;
  return function (this: EventEmitter, ...args) {
    const emit: Emit = ownEmit ?? Object.getPrototypeOf(emitter).emit;
    if (listenerCount.call(this, args[0]) === 0 || manager.active() === context) return emit.apply(this, args);
    return manager.with(context, () => emit.apply(this, args));
  };
}

/**
 * Binds an emitter by entering the context in `emit`. The stock manager replaces eight methods on every request and
 * response and wraps each listener, which costs more and changes what `listeners()` returns.
 */
export class ContextManager extends AsyncLocalStorageContextManager {
  override bind<T>(context: Context, target: T): T {
    if (!(target instanceof EventEmitter)) return super.bind(context, target);
    const emitter: EventEmitter & { [BOUND]?: true } = target;
    if (emitter[BOUND] === undefined) {
      emitter[BOUND] = true;
      emitter.emit = emitIn(this, context, emitter);
    }
    return target;
  }
}
