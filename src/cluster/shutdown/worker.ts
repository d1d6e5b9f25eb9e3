import type { Worker } from 'node:cluster';
import { undoAll } from '../../core/teardown';
import { sinceStart } from '../../core/time/process-time';
import { dateNow } from '../../core/time/real-time';
import { ASKED_BY_APP, type GracefulShutdown } from '../../lifecycle/shutdown/graceful-shutdown';
import { receive, send } from './messages';
import { onExitSignalSent } from './sent-signals';

/** Shares of the timeout. The rest is the primary's. */
const WORKER_SHARES = { hooksBy: 0.88, exitBy: 0.92 };

/** Makes this worker shut down with its primary. Under one that has not loaded us, such as PM2, it does so alone. */
export function followPrimary(shutdown: GracefulShutdown, worker: Worker, graceful: boolean): () => void {
  let askedFromWithin = false;
  // A primary without us dies of the signal, and its end may reach a worker sooner than the signal, or alone.
  function onDisconnect(): void {
    if (graceful && !worker.exitedAfterDisconnect) void shutdown.run('the primary has gone');
  }
  worker.on('disconnect', onDisconnect);
  send(process, { act: 'present' });
  return undoAll([
    () => worker.off('disconnect', onDisconnect),
    onExitSignalSent((pid) => {
      askedFromWithin ||= pid === process.pid;
    }),
    shutdown.companions.add({
      begin(reason) {
        // Otherwise Node ends a worker at once when its primary has gone.
        worker.exitedAfterDisconnect = true;
        // Closing a server writes to the primary, which may have just ended.
        worker.on('error', () => {});
        if (!askedFromWithin && reason !== ASKED_BY_APP) send(process, { act: 'asked', reason });
      },
    }),
    receive(process, (message) => {
      if (message.act !== 'shutDown') return;
      const { reason, startDate, timeout } = message;
      const schedule = { startMs: sinceStart() - Math.max(0, dateNow() - startDate), timeout, ...WORKER_SHARES };
      askedFromWithin = true;
      if (shutdown.hasBegun) return shutdown.reschedule(schedule);
      // A primary that loaded us after it forked has missed the first of these.
      send(process, { act: 'present' });
      void shutdown.run(reason, schedule);
    }),
  ]);
}
