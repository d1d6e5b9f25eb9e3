import { isPromise } from 'node:util/types';
import { wrap } from '../../../patching/wrap';
import { observing } from '../../../patching/wrappers';
import { type Inflow, inflows } from '../hooks';

type Handler = (...args: unknown[]) => unknown;

/** NestJS's `Server`, the base of every transport. */
export interface Transport {
  transportId?: unknown;
  addHandler?(pattern: unknown, handler: Handler, ...rest: unknown[]): unknown;
  close?(): unknown;
  /** Redis */
  subClient?: { unsubscribe?(): Promise<unknown>; punsubscribe?(): Promise<unknown> };
  /** NATS */
  subscriptions?: { drain?(): Promise<unknown> }[];
  /** Kafka */
  consumer?: { stop?(): Promise<unknown> } | null;
}

interface Observable {
  subscribe(...args: unknown[]): { add?(teardown: () => void): void };
}

const isObservable = (value: unknown): value is Observable =>
  typeof (value as Observable | undefined)?.subscribe === 'function' && 'lift' in (value as object);

/** The handlers of one microservice. */
class Handlers implements Inflow {
  readonly name = 'NestJS message handlers';
  running = 0;
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Not the transport's `close()`, which also ends the connection that replies go out on. */
  stopTaking(): Promise<unknown> {
    const { transportId, subClient, subscriptions, consumer } = this.#transport;
    // A custom transport may mean anything by these names. NestJS's own have a number for an id.
    if (typeof transportId !== 'number') return Promise.resolve();
    return Promise.allSettled([
      subClient?.unsubscribe?.(),
      subClient?.punsubscribe?.(),
      ...(Array.isArray(subscriptions) ? subscriptions.map((subscription) => subscription.drain?.()) : []),
      consumer?.stop?.(),
    ]);
  }

  /** A proxy, since NestJS links the handlers of one event through properties that it sets on them. */
  counted(handler: Handler): Handler {
    return new Proxy(handler, {
      apply: (target, self, args) => {
        const result: unknown = Reflect.apply(target, self, args);
        if (!isPromise(result)) return this.#followed(result);
        this.running++;
        return result.then((value) => this.#followed(value)).finally(() => this.running--);
      },
    });
  }

  /** Behind an interceptor, a handler runs only once its observable is subscribed to. */
  #followed(result: unknown): unknown {
    if (!isObservable(result)) return result;
    const subscribe: Observable['subscribe'] = (...args) => {
      const subscription = result.subscribe(...args);
      if (subscription.add) this.running++;
      subscription.add?.(() => this.running--);
      return subscription;
    };
    return Object.assign(Object.create(result), { subscribe });
  }
}

const watched = new WeakSet<Transport>();

/** Makes the drain wait for the handlers that `transport` is given from now on, until it is closed. */
export function drainHandlers(transport: Transport): void {
  if (watched.has(transport) || !transport.addHandler || !transport.close) return;
  watched.add(transport);
  const handlers = new Handlers(transport);
  function count(_: unknown, args: unknown[]): void {
    args[1] = handlers.counted(args[1] as Handler);
  }
  wrap(transport, 'addHandler', observing('shutdown.nest', { before: count }));
  wrap(transport, 'close', observing('shutdown.nest', { before: inflows.add(handlers) }));
}
