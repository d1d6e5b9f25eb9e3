import { errorMonitor } from 'node:events';
import { types } from 'node:util';
import { warnOnce } from '../core/log';
import { followObservable, isObservable, type Subscription } from './observable';

/** Told once how a call ended: `value` is its result, or what it threw. It must not throw. */
export type End = (failed: boolean, value: unknown) => void;

/** Records a call that ends now. All calls of one wrapper share it. */
export type RecordFrom = (failed: boolean, startMs: number) => void;

/** One call under way. Its methods must not throw. */
export interface Call {
  end: End;
  /** `end` will not be called: it returned an observable, whose subscriptions are the calls, or `recordFrom` stands in. */
  cancel?: (() => void) | undefined;
  /** After `cancel`, begins the first subscription in place of `begin`. */
  resume?: (() => Call) | undefined;
  /** Runs the function, each step of a generator that it returns, or a subscription, in a context of the call's own. */
  run?<T>(invoke: () => T): T;
  /**
   * With `startMs`, stands in for `end` where the timer needs nothing else, so that a crowd of calls can wait for one
   * result at 8 bytes each. Not an object of its own, since every call that returns a promise would allocate it.
   */
  readonly recordFrom?: RecordFrom;
  readonly startMs?: number;
}

/** How one wrapper treats results. Each wrapper has an object of its own. */
export interface Manner {
  /** A promise comes back as itself. */
  readonly ownPromise?: boolean;
  /** A method that returns its receiver, for chaining, has ended, even if the receiver is a stream. */
  readonly chains?: boolean;
}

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

/**
 * The caller gets a derived promise, whose rejection is unhandled unless the caller handles it. A handler that the
 * function put on the original does not count for it.
 */
export function followPlainPromise(promise: Promise<unknown>, end: End): Promise<unknown> {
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

/** Runs `attach` while `then` makes plain promises: a subclass's constructor may want other arguments. */
function asPlain<T>(promise: Promise<unknown>, attach: () => T): T {
  const own = Object.getOwnPropertyDescriptor(promise, 'constructor');
  define(promise, 'constructor', Promise);
  try {
    return attach();
  } finally {
    restoreConstructor(promise, own);
  }
}

function restoreConstructor(promise: Promise<unknown>, own: PropertyDescriptor | undefined): void {
  if (own) Reflect.defineProperty(promise, 'constructor', own);
  else Reflect.deleteProperty(promise, 'constructor');
}

/** The caller gets the promise itself. Watching marks it as handled, so its rejection is never reported as unhandled. */
export function watchPromise(promise: Promise<unknown>, end: End): Promise<unknown> {
  const attach = (): unknown =>
    nativeThen.call(
      promise,
      (value) => end(false, value),
      (error) => end(true, error),
    );
  if (promise.constructor === Promise) attach();
  else asPlain(promise, attach);
  return promise;
}

let watchOwnPromise = watchPromise;

/** Has `watch` follow the promises that come back as themselves, for calls that need no result. */
export function watchOwnPromisesWith(watch: typeof watchPromise): void {
  watchOwnPromise = watch;
}

/**
 * A promise with members of its own must come back as itself. Watching it marks it as handled, so a stand-in carries
 * the rejection until somebody attaches to the original. `await` reads `constructor`, and so do `then` and `catch`.
 */
function followRichPromise(promise: Promise<unknown>, end: End): Promise<unknown> {
  if (!Object.isExtensible(promise)) return watchPromise(promise, end);
  const own = Object.getOwnPropertyDescriptor(promise, 'constructor');
  const kind = promise.constructor;
  const standIn = asPlain(promise, () => followPlainPromise(promise, end));
  Object.defineProperty(promise, 'constructor', {
    configurable: true,
    get() {
      standIn.catch(() => {});
      restoreConstructor(promise, own);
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

function followGenerator(generator: Members, end: End, shared: Shared): void {
  const isAsync = Symbol.asyncIterator in generator;
  const onStep = (failed: boolean, step: unknown): void => {
    if (failed) end(true, step);
    else if ((step as IteratorResult<unknown>).done) end(false, (step as IteratorResult<unknown>).value);
  };
  for (const name of ['next', 'return', 'throw']) {
    const method = generator[name] as Method;
    const resume = (args: unknown[]): unknown =>
      shared.run ? shared.run(() => method.apply(generator, args)) : method.apply(generator, args);
    define(generator, name, (...args: unknown[]) => {
      if (isAsync) return followPlainPromise(resume(args) as Promise<unknown>, onStep);
      try {
        const step = resume(args);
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

/** The calls that have returned one stream or generator. */
interface Shared {
  readonly ends: End[];
  /** The start times of the calls that came once `ends` was full, by wrapper. */
  starts?: Map<RecordFrom, number[]> | undefined;
  /** The `run` of the innermost call that has one, in whose context a generator's steps run. */
  run: Call['run'];
  over: boolean;
}

// A stream may last as long as the process, and be returned by every request.
const MAX_CALLS_PER_RESULT = 1000;
const MAX_STARTS_PER_WRAPPER = 100_000;
const sharedResults = new WeakMap<object, Shared>();

function joinCrowd(shared: Shared, { recordFrom, startMs, end, cancel }: Call, result: object): void {
  const starts = (recordFrom && shared.starts?.get(recordFrom)) ?? [];
  if (recordFrom && startMs !== undefined && starts.length < MAX_STARTS_PER_WRAPPER) {
    cancel?.();
    starts.push(startMs);
    shared.starts = (shared.starts ?? new Map()).set(recordFrom, starts);
    return;
  }
  warnOnce(
    'measured.waiters',
    'too many calls wait for one stream or generator, so further ones end as they return it',
  );
  end(false, result);
}

/** Calls that return one object share one watch on it. Past the bounds, or after its end, a call ends as it returns. */
function join(result: object, call: Call, watch: (end: End, shared: Shared) => void): void {
  const known = sharedResults.get(result);
  if (known === undefined) {
    const shared: Shared = { ends: [call.end], run: call.run, over: false };
    sharedResults.set(result, shared);
    const endAll: End = (failed, value) => {
      shared.over = true;
      shared.run = undefined;
      for (const end of shared.ends.splice(0)) end(failed, value);
      for (const [record, starts] of shared.starts ?? []) for (const startMs of starts) record(failed, startMs);
      shared.starts = undefined;
    };
    watch(endAll, shared);
  } else if (known.over) call.end(false, result);
  else if (known.ends.length >= MAX_CALLS_PER_RESULT) joinCrowd(known, call, result);
  else {
    known.ends.push(call.end);
    known.run ??= call.run;
  }
}

function joinStream(stream: NodeStream, call: Call): void {
  join(stream, call, (end) =>
    followStream(
      stream,
      once((failed, value) => {
        // A socket can be connected again.
        sharedResults.delete(stream);
        end(failed, value);
      }),
    ),
  );
}

/**
 * Whether a result may go on after the call has returned. Most are plain data, and cost three reads. Neither `pipe` nor
 * `next` is among them, since those may be getters that do something, as a zod schema's `pipe` is.
 */
export function mayGoOn(result: object): boolean {
  const members = result as Members;
  try {
    const tag = members[Symbol.toStringTag];
    if (tag !== undefined && (tag === 'Generator' || tag === 'AsyncGenerator' || typeof members.then === 'function'))
      return true;
    return typeof members.once === 'function' || typeof members.lift === 'function';
  } catch {
    return false; // A strict proxy, which throws on names it does not know.
  }
}

function subscriptionsOf({ resume }: Call, begin: () => Call): () => Subscription {
  let next = resume ?? begin;
  return () => {
    const { end, run = (subscribe) => subscribe() } = next();
    next = begin;
    return { end: once(end), run };
  };
}

/**
 * Ends `call` when the work that `result` stands for is over, and returns what the caller is to get.
 * An observable is followed per subscription instead, each with its own `begin()`.
 */
export function follow(result: object, call: Call, begin: () => Call, manner: Manner): unknown {
  const members = result as Members;
  if (types.isPromise(result)) {
    if (!manner.ownPromise) return followPromise(result, call.end);
    return (call.recordFrom ? watchOwnPromise : watchPromise)(result, call.end);
  }
  const observable = isObservable(result) && followObservable(result, subscriptionsOf(call, begin), manner);
  if (observable) {
    call.cancel?.();
    return observable;
  }
  if (types.isGeneratorObject(result)) join(result, call, (end, shared) => followGenerator(members, end, shared));
  else if (typeof members.once === 'function' && typeof members.pipe === 'function')
    joinStream(result as NodeStream, call);
  else call.end(false, result);
  return result;
}
