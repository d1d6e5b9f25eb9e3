import { errorMonitor } from 'node:events';
import { types } from 'node:util';

/** Told once how a call ended: `value` is its result, or what it threw. It must not throw. */
export type End = (failed: boolean, value: unknown) => void;

type Method = (...args: unknown[]) => unknown;
type Members = Record<PropertyKey, unknown>;

const nativeThen = Promise.prototype.then;

function define(target: object, name: PropertyKey, value: unknown): void {
  Reflect.defineProperty(target, name, { value, writable: true, configurable: true });
}

function once(end: End): End {
  let ended = false;
  return (failed, value) => {
    if (ended) return;
    ended = true;
    end(failed, value);
  };
}

/** The caller gets the derived promise, so a rejection is unhandled exactly when it would have been. */
function followPlainPromise(promise: Promise<unknown>, end: End): Promise<unknown> {
  return nativeThen.call(
    promise,
    (value) => {
      end(false, value);
      return value;
    },
    (error: unknown) => {
      end(true, error);
      throw error;
    },
  );
}

/**
 * A promise with members of its own must come back as itself. Watching it marks it as handled, so a stand-in carries
 * the rejection until somebody attaches to the original. `await` reads `constructor`, and so do `then` and `catch`.
 */
function followRichPromise(promise: Promise<unknown>, end: End): Promise<unknown> {
  if (!Object.isExtensible(promise)) {
    nativeThen.call(
      promise,
      (value) => end(false, value),
      (error) => end(true, error),
    );
    return promise;
  }
  const own = Object.getOwnPropertyDescriptor(promise, 'constructor');
  const kind = promise.constructor;
  // Keeps `then` from constructing a subclass, whose constructor may want other arguments.
  define(promise, 'constructor', Promise);
  const standIn = followPlainPromise(promise, end);
  Object.defineProperty(promise, 'constructor', {
    configurable: true,
    get() {
      standIn.catch(() => {});
      if (own) Object.defineProperty(promise, 'constructor', own);
      else Reflect.deleteProperty(promise, 'constructor');
      return kind;
    },
  });
  return promise;
}

/** `createHook` and `AsyncLocalStorage` leave symbols on every promise; those are not the app's members. */
const isNodeSymbol = (key: PropertyKey): boolean =>
  typeof key === 'symbol' &&
  /^(async_id_symbol|trigger_async_id_symbol|kResourceStore|destroyed)$/.test(key.description ?? '');

function followPromise(promise: Promise<unknown>, end: End): unknown {
  const prototype = Object.getPrototypeOf(promise);
  const isBase = Object.getPrototypeOf(prototype)?.then === undefined;
  if (isBase && Reflect.ownKeys(promise).every(isNodeSymbol)) return followPlainPromise(promise, end);
  // Its own `then` is never called: a subclass may be a lazy query, which runs only once the app asks.
  return followRichPromise(promise, end);
}

function followGenerator(generator: Members, end: End): void {
  const isAsync = Symbol.asyncIterator in generator;
  const onStep = (failed: boolean, step: unknown): void => {
    if (failed) end(true, step);
    else if ((step as IteratorResult<unknown>).done) end(false, (step as IteratorResult<unknown>).value);
  };
  for (const name of ['next', 'return', 'throw']) {
    const resume = generator[name] as Method;
    define(generator, name, (...args: unknown[]) => {
      if (isAsync) return followPlainPromise(resume.apply(generator, args) as Promise<unknown>, onStep);
      try {
        const step = resume.apply(generator, args);
        onStep(false, step);
        return step;
      } catch (error) {
        onStep(true, error);
        throw error;
      }
    });
  }
}

interface NodeStream extends NodeJS.EventEmitter {
  readable?: boolean;
  writable?: boolean;
  destroyed?: boolean;
  errored?: unknown;
}

/** Not `stream.finished`, whose `error` listener would swallow an error that nobody else handles. */
function followStream(stream: NodeStream, end: End): void {
  let open = Number(stream.readable === true) + Number(stream.writable === true);
  // A response stays `writable` after it has closed.
  if (open === 0 || stream.destroyed) {
    end(Boolean(stream.errored), stream.errored ?? stream);
    return;
  }
  const onSideDone = (): void => {
    if (--open === 0) end(false, stream);
  };
  if (stream.readable) stream.once('end', onSideDone);
  if (stream.writable) stream.once('finish', onSideDone);
  stream.once('close', () => end(false, stream));
  // Leaving a `for await` early destroys the stream with an AbortError: that is closing it, not a failure.
  stream.once(errorMonitor, (error?: NodeJS.ErrnoException) => end(error?.code !== 'ABORT_ERR', error));
}

const MAX_CALLS_PER_STREAM = 1000;
const callsByStream = new WeakMap<NodeStream, End[]>();

/** Calls that return one stream share one set of listeners. Past the bound a call ends as it returns. */
function joinStream(stream: NodeStream, end: End): void {
  const waiting = callsByStream.get(stream);
  if (waiting === undefined) {
    const ends = [end];
    callsByStream.set(stream, ends);
    const endAll: End = (failed, value) => {
      callsByStream.delete(stream);
      for (const each of ends) each(failed, value);
    };
    followStream(stream, once(endAll));
  } else if (waiting.length < MAX_CALLS_PER_STREAM) waiting.push(end);
  else end(false, stream);
}

interface Subscriber {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
  add(teardown: unknown): void;
}

interface Observable {
  lift(operator: { call(subscriber: Subscriber, source: Observable): void }): Observable;
  subscribe(observer: Omit<Subscriber, 'add'>): unknown;
}

function followObservable(observable: Observable, begin: () => End): Observable {
  return observable.lift({
    call(subscriber, source) {
      const end = once(begin());
      // The subscriber itself goes to the source, so that unsubscribing stops even a synchronous one.
      const fail = subscriber.error;
      subscriber.error = (error) => {
        end(true, error);
        fail.call(subscriber, error);
      };
      subscriber.add(() => end(false, undefined));
      source.subscribe(subscriber);
    },
  });
}

/** Whether a result may go on after the call has returned. The cheap tests come first: most results are plain data. */
export function mayGoOn(result: object): boolean {
  const members = result as Members;
  try {
    return (
      typeof members.then === 'function' || typeof members.pipe === 'function' || typeof members.next === 'function'
    );
  } catch {
    return false; // A strict proxy, which throws on names it does not know.
  }
}

/** A Subject does not count: lifting it would hand the caller another object, without members such as `getValue`. */
export function isObservable(result: object): boolean {
  const { lift, subscribe, next } = result as Members;
  return typeof lift === 'function' && typeof subscribe === 'function' && typeof next !== 'function';
}

/**
 * Calls `end` when the work that `result` stands for is over, and returns what the caller is to get.
 * An observable is followed per subscription instead, each with its own `begin()`.
 */
export function follow(result: object, end: End, begin: () => End): unknown {
  const members = result as Members;
  if (types.isPromise(result)) return followPromise(result, end);
  if (isObservable(result)) return followObservable(result as Observable, begin);
  if (types.isGeneratorObject(result)) followGenerator(members, once(end));
  else if (typeof members.pipe === 'function' && typeof members.once === 'function')
    joinStream(result as NodeStream, end);
  else end(false, result);
  return result;
}
