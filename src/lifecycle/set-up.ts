import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { builtIn } from '../management/registry';
import { EXIT_SIGNALS } from './exit-flush';
import { watchMilestones } from './milestones';

/** This module is loaded as `start()` begins. */
const startMs = performance.now();

export function setUpLifecycle({ shutdown }: Settings, stop: () => Promise<void>): Teardown {
  let closing = false;
  function shutDown(reason: string): void {
    closing = true;
    void (require('./graceful-shutdown') as typeof import('./graceful-shutdown')).shutDown(reason, shutdown, stop);
  }
  const undo = [
    ...watchMilestones(startMs),
    builtIn(
      'startup',
      () =>
        (require('../management/endpoints/startup') as typeof import('../management/endpoints/startup'))
          .startupEndpoint,
    ),
    builtIn('shutdown', () =>
      (
        require('../management/endpoints/shutdown') as typeof import('../management/endpoints/shutdown')
      ).shutdownEndpoint(() => shutDown('asked through the endpoint')),
    ),
  ];
  if (shutdown.graceful && isMainThread) {
    undo.push((require('./drain') as typeof import('./drain')).trackSessions());
    for (const signal of EXIT_SIGNALS) process.on(signal, shutDown);
  }
  return () => {
    for (const step of undo) step();
    // A repeated signal, as npm and terminals send, must not cut a shutdown short.
    if (!closing) for (const signal of EXIT_SIGNALS) process.off(signal, shutDown);
  };
}
