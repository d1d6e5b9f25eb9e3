import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { type Teardown, undoAll } from '../core/teardown';
import { sinceStart } from '../core/time/real-time';
import { warnOfUnusedHooks } from './shutdown/hooks';
import { watchMilestones } from './startup/milestones';

/** This module is loaded as `start()` begins. */
const startMs = sinceStart();

/** Whether a signal or the endpoint can start a graceful shutdown here. */
export function canShutDown({ shutdown, expose }: Settings): boolean {
  return isMainThread && (shutdown.graceful || expose.some((id) => id.toLowerCase() === 'shutdown'));
}

function whyHooksDoNotRun({ shutdown }: Settings): string | undefined {
  if (!isMainThread) return 'never run in a worker thread; register them in the main thread';
  if (shutdown.graceful) return undefined;
  return 'do not run on SIGTERM or SIGINT, because shutdown.graceful is off; set ACTUATOR_SHUTDOWN_GRACEFUL=true';
}

export function setUpLifecycle(settings: Settings): Teardown {
  const undo = watchMilestones(startMs);
  undo.push(warnOfUnusedHooks(whyHooksDoNotRun(settings)));
  if (canShutDown(settings)) {
    const { prepareShutdown } =
      require('./shutdown/graceful-shutdown') as typeof import('./shutdown/graceful-shutdown');
    undo.push(prepareShutdown(settings.shutdown.graceful));
  }
  return undoAll(undo);
}
