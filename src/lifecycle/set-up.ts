import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';
import { sinceStart } from '../core/time/process-time';
import type { GracefulShutdown } from './shutdown/graceful-shutdown';
import { warnOfUnusedHooks } from './shutdown/hooks';
import { watchMilestones } from './startup/milestones';

const graceful = late<typeof import('./shutdown/graceful-shutdown')>(() => require('./shutdown/graceful-shutdown'));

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

/** Gives the one shutdown of this start, which ends in `stop`. Its code loads only in a process that asks for it. */
export function shutdownOnDemand(settings: Settings, stop: () => Promise<void>): () => GracefulShutdown {
  let shutdown: GracefulShutdown | undefined;
  return () => (shutdown ??= new (graceful().GracefulShutdown)(settings.shutdown, stop));
}

export function setUpLifecycle(settings: Settings, shutdown: () => GracefulShutdown): Teardown {
  const undo = watchMilestones(startMs);
  undo.push(warnOfUnusedHooks(whyHooksDoNotRun(settings)));
  if (canShutDown(settings)) undo.push(shutdown().prepare());
  return undoAll(undo);
}
