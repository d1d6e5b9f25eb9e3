import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';
import { watchMilestones } from './milestones';

/** This module is loaded as `start()` begins. */
const startMs = performance.now();

export function setUpLifecycle({ shutdown }: Settings): Teardown {
  const undo = watchMilestones(startMs);
  if (shutdown.graceful && isMainThread) {
    undo.push((require('./graceful-shutdown') as typeof import('./graceful-shutdown')).shutDownOnSignals());
  }
  return undoAll(undo);
}
