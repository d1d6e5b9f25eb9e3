import { late } from '../../core/loading/late';
import { shareRun } from '../../core/share-run';
import { withDeadline } from '../../core/time/deadline';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import type { Check } from '../check';

const crypto = late<typeof import('node:crypto')>(() => require('node:crypto'));

/** A timeout passes in steps, so that a blocked loop or a suspended process uses up one of them, however long it lasts. */
const STEPS = 20;

const onThreadPool = new WeakSet<Check>();

/** Marks a check that reads a file or looks up a name, and so queues behind the app's own work in Node's thread pool. */
export function usingThreadPool(check: Check): Check {
  onThreadPool.add(check);
  return check;
}

export const usesThreadPool = (check: Check): boolean => onThreadPool.has(check);

/** Queues a trivial job in the thread pool, and so resolves once the jobs ahead of it have all been started. */
const poolsTurn = shareRun(() => new Promise<unknown>((resolve) => crypto().randomBytes(1, resolve)));

/**
 * Settles as `work` does, or with `expired()` once it has had `ms` in which the process could have
 * heard its answer. The timers keep no process alive.
 */
export function withTimeout<T>(work: Promise<T>, ms: number, expired: () => T, waitsForPool = false): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    const steps = Math.min(STEPS, Math.ceil(ms));
    let timer: NodeJS.Timeout;
    let over = false;
    function wait(stepsLeft: number): void {
      if (over) return;
      if (stepsLeft === 0) return void resolve(expired());
      const next = (): void => wait(stepsLeft - 1);
      // Bounded, since the pool may be stuck for good.
      const afterPool = (): void => void withDeadline(poolsTurn(), ms / 2, () => {}).then(next, next);
      timer = setTimeout(waitsForPool ? afterPool : next, Math.ceil(ms / steps)).unref();
    }
    wait(steps);
    work.then(resolve, reject).finally(() => {
      over = true;
      clearTimeout(timer);
    });
  });
}
