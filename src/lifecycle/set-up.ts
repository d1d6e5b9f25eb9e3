import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';
import { EXIT_SIGNALS } from './exit-flush';
import { watchMilestones } from './milestones';
import { isShuttingDown, shutDown } from './shutdown-trigger';

/** This module is loaded as `start()` begins. */
const startMs = performance.now();

export function setUpLifecycle({ shutdown }: Settings): Teardown {
  const undo = watchMilestones(startMs);
  if (shutdown.graceful && isMainThread) {
    for (const signal of EXIT_SIGNALS) process.on(signal, shutDown);
    undo.push((require('./drain') as typeof import('./drain')).trackSessions(), () => {
      // A repeated signal, as npm and terminals send, must not cut a shutdown short.
      if (!isShuttingDown()) for (const signal of EXIT_SIGNALS) process.off(signal, shutDown);
    });
  }
  return undoAll(undo);
}
