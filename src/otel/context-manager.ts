import { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { lateRead } from '../core/late-read';

const { listenerCount } = EventEmitter.prototype;
const BINDING = Symbol('otel-actuator context');

interface Binding {
  manager: ContextManager;
  context: Context;
  ownEmit: EventEmitter['emit'] | undefined;
}

type Bound = EventEmitter & { [BINDING]?: Binding };

function emitInContext(this: Bound, ...args: Parameters<EventEmitter['emit']>): boolean {
  const { manager, context, ownEmit } = lateRead(this, BINDING) as Binding;
  const emit: EventEmitter['emit'] = ownEmit ?? Object.getPrototypeOf(this).emit;
  if (listenerCount.call(this, args[0]) === 0 || manager.active() === context) return emit.apply(this, args);
  return manager.with(context, () => emit.apply(this, args));
}

/**
 * Binds an emitter by entering the context in `emit`. The stock manager replaces eight methods on every request and
 * response and wraps each listener, which costs more and changes what `listeners()` returns.
 */
export class ContextManager extends AsyncLocalStorageContextManager {
  override bind<T>(context: Context, target: T): T {
    if (!(target instanceof EventEmitter)) return super.bind(context, target);
    const emitter: Bound = target;
    if (emitter[BINDING] === undefined) {
      emitter[BINDING] = { manager: this, context, ownEmit: Object.hasOwn(emitter, 'emit') ? emitter.emit : undefined };
      emitter.emit = emitInContext;
    }
    return target;
  }
}
