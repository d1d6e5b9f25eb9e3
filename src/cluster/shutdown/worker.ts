import type { Worker } from 'node:cluster';
import { undoAll } from '../../core/teardown';
import { sinceStart } from '../../core/time/process-time';
import { dateNow, sleep } from '../../core/time/real-time';
import { listenersOf } from '../../lifecycle/shutdown/app-listeners';
import type { GracefulShutdown } from '../../lifecycle/shutdown/graceful-shutdown';
import { EXIT_SIGNALS } from '../../lifecycle/shutdown/signals';
import { receive, send } from './messages';

/** Shares of the timeout. The rest is the primary's. */
const WORKER_SHARES = { hooksBy: 0.88, exitBy: 0.92 };
/** How long a worker that listens for a signal gives its primary's listener to pass it on. */
const PASS_ON_MS = 2000;
const POLL_MS = 20;

/** Whether only Node's own listener, or PM2's, waits for messages from the primary. */
const isPipeUnused = (worker: Worker): boolean =>
  process.env.pm_id !== undefined || process.listenerCount('message') + worker.listenerCount('message') <= 1;

/** Makes this worker shut down with its primary. A signal to the worker ends it alone. */
export function followPrimary(shutdown: GracefulShutdown, worker: Worker, graceful: boolean): () => void {
  let followsPrimary = false;
  let signalDueMs = 0;
  // A primary without us dies of the signal, and its end may reach a worker sooner than the signal, or alone.
  function onDisconnect(): void {
    if (!graceful || worker.exitedAfterDisconnect) return;
    followsPrimary = true;
    void shutdown.run('the primary has gone');
  }
  worker.on('disconnect', onDisconnect);
  send(process, { act: 'present' });
  return undoAll([
    () => worker.off('disconnect', onDisconnect),
    shutdown.companions.add({
      begin(reason) {
        // Otherwise Node ends a worker at once when its primary has gone.
        worker.exitedAfterDisconnect = true;
        // Closing a server writes to the primary, which may have just ended.
        worker.on('error', () => {});
        if (!followsPrimary && shutdown.signals === 0) send(process, { act: 'asked', reason });
      },
      async drain() {
        const listens = EXIT_SIGNALS.some((signal) => listenersOf(signal).length > 0);
        while (listens && shutdown.signals === 0 && sinceStart() < signalDueMs) await sleep(POLL_MS);
      },
      letGo() {
        // The pipe to the primary would keep a worker alive that has nothing left to do.
        if (isPipeUnused(worker)) process.channel?.unref();
      },
    }),
    receive(process, (message) => {
      if (message.act === 'exiting') {
        // As Node ends a worker whose primary has gone.
        if (message.forced) process.exit();
        if (message.accepted) shutdown.endDelay();
        signalDueMs = 0;
      }
      if (message.act !== 'shutDown') return;
      const { reason, startDate, timeout } = message;
      const schedule = { startMs: sinceStart() - Math.max(0, dateNow() - startDate), timeout, ...WORKER_SHARES };
      followsPrimary = true;
      if (message.appListens) signalDueMs = schedule.startMs + Math.min(PASS_ON_MS, timeout / 2);
      if (shutdown.hasBegun) return shutdown.reschedule(schedule);
      // A primary that loaded us after it forked has missed the first of these.
      send(process, { act: 'present' });
      void shutdown.run(reason, schedule);
    }),
  ]);
}
