// Decides when a request or a job stops being the context of code that it started. A timer, a consumer or a pooled connection
// keeps the async context for good, and looks just like the last lines of a handler that has answered. So a request
// stays current for a moment after its end. That moment is counted in ticks of a timer and not by the clock, so that a
// request never expires in the middle of synchronous code, or because the event loop was blocked.
import { AsyncResource } from 'node:async_hooks';
import { setTimeout } from '../core/time/real-time';

const TICK_MS = 50;
/** Between 150 and 200 ms, since the first tick may be under way. */
const LINGER_TICKS = 4;
/** For a handler that never answers a client who has left, as that of an event stream does not. */
const ABANDONED_TICKS = 30_000 / TICK_MS;
const MAX_ABANDONED = 10_000;

export interface Lingering {
  /** The tick from which it is nobody's context. Absent while it runs. */
  expiry: number | undefined;
}

interface Answer {
  /** The app has called `end()`. Unlike `writableEnded`, HTTP/2 does not set it when the client leaves. */
  readonly finished?: boolean;
}

/** The requests whose client left while the app was at work. Leaving must not take a user's name off that work. */
const abandoned = new Map<Lingering, WeakRef<Answer>>();
/** A timer that was set in a request would hold that request's async context. */
const outside = new AsyncResource('otel-actuator');
let ticks = 0;
let lastExpiry = 0;
let isTicking = false;

function awaitTick(): void {
  setTimeout(tick, TICK_MS).unref();
}

function tick(): void {
  ticks++;
  for (const [work, answer] of abandoned) {
    if (answer.deref()?.finished === true) linger(work);
    else if (!hasExpired(work)) continue;
    abandoned.delete(work);
  }
  isTicking = ticks < lastExpiry || abandoned.size > 0;
  if (isTicking) awaitTick();
}

function linger(work: Lingering): void {
  lastExpiry = ticks + LINGER_TICKS;
  work.expiry = lastExpiry;
}

/** Notes that work is over. `unanswered` is a request's response, if the client left before that was complete. */
export function startLingering(work: Lingering, unanswered?: Answer): void {
  linger(work);
  if (unanswered !== undefined && unanswered.finished !== true && abandoned.size < MAX_ABANDONED) {
    work.expiry = ticks + ABANDONED_TICKS;
    abandoned.set(work, new WeakRef(unanswered));
  }
  if (isTicking) return;
  isTicking = true;
  outside.runInAsyncScope(awaitTick);
}

export const hasExpired = (work: Readonly<Lingering>): boolean => work.expiry !== undefined && ticks >= work.expiry;
