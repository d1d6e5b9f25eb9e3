interface Subscriber {
  error(error: unknown): void;
  add(teardown: unknown): void;
}

interface Operator {
  call(subscriber: Subscriber, source: Observable | undefined): unknown;
}

/** The members that RxJS 6 and 7 share. */
export interface Observable {
  operator?: Operator;
  lift(operator: Operator): Observable;
  subscribe(subscriber: Subscriber): unknown;
  _subscribe(subscriber: Subscriber): unknown;
  _trySubscribe(subscriber: Subscriber): unknown;
}

/** One subscription under way. */
export interface Subscription {
  /** May be called more than once. */
  end(failed: boolean, value: unknown): void;
  /** Subscribes to the source in a context of the subscription's own. */
  run<T>(subscribe: () => T): T;
}

type Begin = () => Subscription;

const PLAIN_KEYS: readonly PropertyKey[] = ['_isScalar', '_subscribe', 'source', 'operator'];
const MAX_WRAPPERS_PER_OBSERVABLE = 100;
const watchers = new WeakMap<Observable, Map<object, Begin>>();

/** A Subject does not count: it is a place to send values as well, and its subscriptions are not calls. */
export function isObservable(result: object): result is Observable {
  const has = (name: string): boolean => typeof (result as Record<string, unknown>)[name] === 'function';
  return has('lift') && has('subscribe') && !has('next');
}

function isPlain(observable: Observable): boolean {
  const isBase = Object.getPrototypeOf(Object.getPrototypeOf(observable))?.subscribe === undefined;
  return isBase && Reflect.ownKeys(observable).every((key) => PLAIN_KEYS.includes(key));
}

function watch(subscriber: Subscriber, begin: Begin): Subscription['run'] {
  const { end, run } = begin();
  const fail = subscriber.error;
  subscriber.error = (error) => {
    end(true, error);
    fail.call(subscriber, error);
  };
  subscriber.add(() => end(false, undefined));
  return run;
}

/** Gives the observable an operator that sees each subscriber, and then does what `subscribe` would have done. */
function watchInPlace(observable: Observable): Map<object, Begin> | undefined {
  if (typeof observable._trySubscribe !== 'function') return undefined;
  const begins = new Map<object, Begin>();
  const { operator } = observable;
  const value: Operator = {
    call(subscriber, source) {
      const subscribe = (): unknown => {
        if (operator) return operator.call(subscriber, source);
        return source ? observable._subscribe(subscriber) : observable._trySubscribe(subscriber);
      };
      // The innermost wrapper comes first.
      const runs = Array.from(begins.values(), (begin) => watch(subscriber, begin));
      return runs.reduce<() => unknown>((inner, run) => () => run(inner), subscribe)();
    },
  };
  if (!Reflect.defineProperty(observable, 'operator', { value, writable: true, configurable: true })) return undefined;
  watchers.set(observable, begins);
  return begins;
}

/**
 * Times each subscription, and gives the observable that the caller is to get, or `undefined` if it cannot be
 * followed. One with a class or members of its own stays itself, and is watched once for each `wrapper`.
 */
export function followObservable(observable: Observable, begin: Begin, wrapper: object): Observable | undefined {
  if (isPlain(observable)) {
    return observable.lift({
      call(subscriber, source) {
        const run = watch(subscriber, begin);
        // The subscriber itself goes to the source, so that unsubscribing stops even a synchronous one.
        run(() => source?.subscribe(subscriber));
      },
    });
  }
  const begins = watchers.get(observable) ?? watchInPlace(observable);
  if (!begins || (begins.size >= MAX_WRAPPERS_PER_OBSERVABLE && !begins.has(wrapper))) return undefined;
  begins.set(wrapper, begin);
  return observable;
}
