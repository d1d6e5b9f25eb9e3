import { performance } from 'node:perf_hooks';
import { HookList } from '../core/lists/hook-list';
import { late } from '../core/loading/late';
import { sinceStart } from '../core/time/process-time';
import { onLoopDelay } from './loop-delay';

// libuv does not tell how long its queue is, so a trivial job is put in it now and then.

const crypto = late<typeof import('node:crypto')>(() => require('node:crypto'));

/** The first job fixes the pool's size, so an app is given this long to set `UV_THREADPOOL_SIZE` itself. */
const FIRST_PROBE_MS = 3000;
const PROBE_INTERVAL_MS = 1000;

const scratch = new Uint8Array(1);
const users = new HookList<object>();
let stopProbing: (() => void) | undefined;
let pending: { sentMs: number; idleMs: number; tickMs: number; waitedMs: number } | undefined;
let latestMs: number | undefined;
let size = 4;

/**
 * A busy event loop hears late that a job is done, which is no wait in the pool. So only what is sure counts: the time
 * that the loop was idle, or the time up to the last tick but one, since the loop has looked for events after that.
 */
const waitOf = ({ idleMs, waitedMs }: NonNullable<typeof pending>): number =>
  Math.max(waitedMs, (performance.nodeTiming?.idleTime ?? 0) - idleMs);

function probe(nowMs: number): void {
  if (latestMs === undefined) size = Math.min(1024, Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '4', 10) || 1);
  const sent = { sentMs: nowMs, idleMs: performance.nodeTiming?.idleTime ?? 0, tickMs: nowMs, waitedMs: 0 };
  // Not `randomBytes`, which an app's tests often replace with a stub that never calls back.
  crypto().randomFill(scratch, () => {
    latestMs = waitOf(sent);
    pending = undefined;
  });
  pending = sent;
}

function startProbing(): () => void {
  let dueMs: number | undefined;
  return onLoopDelay((_, nowMs) => {
    // From the first tick, since an app may take long to load.
    dueMs ??= nowMs + FIRST_PROBE_MS;
    if (pending) {
      pending.waitedMs = pending.tickMs - pending.sentMs;
      pending.tickMs = nowMs;
    } else if (nowMs >= dueMs) {
      dueMs = nowMs + PROBE_INTERVAL_MS;
      probe(sinceStart());
    }
  });
}

/** Keeps `threadPoolWait()` up to date until the returned function is called. */
export function watchThreadPool(): () => void {
  const remove = users.add({});
  stopProbing ??= startProbing();
  return () => {
    remove();
    if (users.all.length > 0) return;
    stopProbing?.();
    stopProbing = undefined;
  };
}

/** Milliseconds that our last job waited for a thread, or that the one in the queue has waited so far, if that is more. */
export const threadPoolWait = (): number => Math.max(latestMs ?? 0, pending ? waitOf(pending) : 0);

export const threadPoolSize = (): number => size;
