import { inspect } from 'node:util';
import { promiseHooks } from 'node:v8';
import { guard } from '../../core/faults';
import { nextTick } from '../../core/time/real-time';
import { type End, watchPromise } from '../outcome';

// A handler of ours would mark a promise as handled, and Node would raise no `unhandledRejection` for it. A derived
// promise would raise one that the app has handled. So we attach only to a promise that the app attaches to, which
// V8's promise hooks tell us. Of any other we read the state.

interface Watch {
  /** One for each call that has returned it. */
  readonly ends: End[];
  /** The `turn` in which a call returned it. */
  readonly turn: number;
  /** How many handlers the app has attached in later turns. */
  handlers: number;
}

const watches = new WeakMap<Promise<unknown>, Watch>();
/** Spares the hooks their look-ups. It stays too high for a promise that never settles. */
let watched = 0;
/** The promise that was returned last in this turn. Most are awaited at once, and never get a `Watch`. */
let latest: Promise<unknown> | undefined;
let latestEnd: End | undefined;
let isTickDue = false;
/** Counts promise callbacks. It is 0 until the hooks have seen one. */
let turn = 0;
let isHooked = false;
/** The promise that was last counted in a watch's `handlers`. */
let counted: { child: Promise<unknown>; watch: Watch } | undefined;
/** Returned since the last look. One that had settled by then gets no call of `onSettled`. */
let returned: Promise<unknown>[] = [];

const nativeThen = Promise.prototype.then;
const resolved = Promise.resolve();
const later = (run: () => void, after = resolved): Promise<void> => nativeThen.call(after, run) as Promise<void>;

const watchOf = (promise: Promise<unknown>): Watch | undefined => (watched > 0 ? watches.get(promise) : undefined);

/** Ends the watch, and gives the calls that waited. */
function take(promise: Promise<unknown>): End[] {
  const ends = watchOf(promise)?.ends ?? [];
  if (ends.length > 0 && watches.delete(promise)) watched--;
  if (promise === latest) {
    ends.push(latestEnd as End);
    latest = latestEnd = undefined;
  }
  return ends;
}

function attach(promise: Promise<unknown>): void {
  for (const end of take(promise)) guard('measured.result', () => void watchPromise(promise, end));
}

/** Node has no other way to read it without a handler. */
function stateOf(promise: Promise<unknown>): string | undefined {
  const text = inspect(promise, { depth: 0, colors: false, customInspect: false, getters: false, maxStringLength: 0 });
  return /^[^{]*\{\s*<(pending|rejected)>/.exec(text)?.[1];
}

function look(promise: Promise<unknown>): void {
  const watch = watchOf(promise);
  if (watch === undefined) return;
  const state = guard('measured.result', () => stateOf(promise));
  if (state === 'pending') return;
  // Only a handler is given the error.
  if (state === 'rejected' && watch.handlers > 0) return void attach(promise);
  for (const end of take(promise)) end(state === 'rejected', undefined);
}

function lookAtReturned(): void {
  const promises = returned;
  returned = [];
  for (const promise of promises) look(promise);
}

function keepLatest(): void {
  if (latest === undefined) return;
  const [promise, end] = [latest, latestEnd as End];
  latest = latestEnd = undefined;
  const known = watchOf(promise);
  if (known) return void known.ends.push(end);
  watches.set(promise, { ends: [end], turn, handlers: 0 });
  watched++;
  if (returned.push(promise) > 1) return;
  // Two steps on, since `return promise` in an async function attaches in the first.
  const step = later(() => {});
  later(lookAtReturned, step);
}

function onTick(): void {
  isTickDue = false;
  keepLatest();
}

function onBefore(): void {
  keepLatest();
  turn++;
}

/**
 * `then` and `await` make a child of the promise that they attach to. But `await 1` makes a child of its own function's
 * promise, and settles it at once. That function does not run in the turn in which its promise is returned.
 */
function onInit(child: Promise<unknown>, parent: Promise<unknown> | undefined): void {
  if (parent === undefined) return;
  if (parent === latest) {
    if (turn > 0) return void attach(parent);
    keepLatest();
  }
  const watch = watchOf(parent);
  if (watch === undefined) return;
  if (watch.turn === turn && turn > 0) return void attach(parent);
  watch.handlers++;
  counted = { child, watch };
}

/** Called just before the state is set, and also when a promise is resolved with one that is pending. */
function onSettled(promise: Promise<unknown>): void {
  if (counted?.child === promise) counted.watch.handlers--;
  counted = undefined;
  if (watchOf(promise)) later(() => look(promise));
}

/**
 * Calls `end` when `promise` settles, and leaves its rejection as handled or unhandled as it is. `end` may be given no
 * value. The hooks are installed at the first call, and stay.
 */
export function watchUnmarked(promise: Promise<unknown>, end: End): Promise<unknown> {
  if (!isHooked) promiseHooks.createHook({ init: onInit, settled: onSettled, before: onBefore });
  isHooked = true;
  keepLatest();
  latest = promise;
  latestEnd = end;
  // In case no promise callback follows.
  if (!isTickDue) nextTick(onTick);
  isTickDue = true;
  return promise;
}
