import { setUpAudit } from './audit/set-up';
import { setUpCluster } from './cluster/set-up';
import { setUpGroupShutdown } from './cluster/shutdown/set-up';
import { loadSettings } from './config/load-settings';
import { useSettings } from './config/settings';
import { reportFault } from './core/faults';
import { log, warnOnce } from './core/log';
import type { Teardown } from './core/teardown';
import { withDeadline } from './core/time/deadline';
import { sinceStart } from './core/time/real-time';
import { setUpExchanges } from './exchanges/set-up';
import { setUpHealth } from './health/set-up';
import { watchAppServers } from './http/server/app-servers';
import { createHttp } from './http/set-up';
import type { Actuator } from './instance';
import { setUpLifecycle } from './lifecycle/set-up';
import { openListener, setUpManagement } from './management/set-up';
import { limitSeries } from './metrics/series-cap';
import { setUpObjectives } from './objectives/set-up';
import { setUpTelemetry } from './otel/set-up';
import { observeBuildInfo } from './runtime/build-info';
import { observeProcess } from './runtime/process-metrics';

export function startParts(options: unknown, onStopped: () => void): Actuator {
  const settings = loadSettings(options, process.env, log.warn);
  useSettings(settings);
  limitSeries(settings.maxSeries);
  const http = createHttp(settings);
  const teardowns: Teardown[] = [watchAppServers(), setUpManagement(settings)];
  const listener = setUpCluster(settings, openListener);
  let stopping: Promise<void> | undefined;
  async function tearDown(): Promise<void> {
    const { timeout } = settings.shutdown;
    const endMs = sinceStart() + timeout;
    const giveUp = (): void =>
      warnOnce('stop', `stop() did not end within ${timeout} ms; what is not flushed is given up`);
    for (const teardown of teardowns.reverse()) {
      try {
        const work = teardown();
        if (work) await withDeadline(work, Math.max(0, endMs - sinceStart()), giveUp, { keepAlive: true });
      } catch (error) {
        reportFault('stop', error);
      }
    }
    onStopped();
  }
  const stop = (): Promise<void> => (stopping ??= tearDown());
  teardowns.push(listener.close, observeBuildInfo(settings.buildInfo.prefix));
  if (settings.runtimeMetrics) teardowns.push(observeProcess());
  teardowns.push(setUpHealth(settings), setUpAudit(settings, http.events), setUpExchanges(settings, http.events));
  teardowns.push(http.start(), setUpTelemetry(settings));
  teardowns.push(setUpObjectives(settings), setUpLifecycle(settings), setUpGroupShutdown(settings));
  if (settings.admin.url) {
    const { registerWithAdmin } =
      require('./management/admin-registration') as typeof import('./management/admin-registration');
    teardowns.push(registerWithAdmin(settings, settings.admin.url, listener.ready));
  }
  return { ready: listener.ready, stop };
}
