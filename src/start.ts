import { SecurityEvents } from './audit/security-events';
import { setUpAudit } from './audit/set-up';
import { setUpCluster, setUpGroupShutdown } from './cluster/set-up';
import type { Settings } from './config/schema';
import { putInForce } from './config/settings';
import { type Teardown, undoAll } from './core/teardown';
import { followOpenSpans } from './databases/open-spans';
import { setUpDatabases } from './databases/set-up';
import { keepRuns } from './exchanges/run-log';
import { setUpExchanges } from './exchanges/set-up';
import { setUpFindings } from './findings/set-up';
import { setUpGraphql } from './graphql/set-up';
import { availability, becameReady, isHelper } from './health/availability';
import { setUpHealth } from './health/set-up';
import { appServers, onAppListening, watchAppServers } from './http/server/app-servers';
import { createHttp } from './http/set-up';
import { intake, onIntake } from './jobs/events';
import { setUpJobs } from './jobs/set-up';
import { setUpLifecycle, shutdownOnDemand } from './lifecycle/set-up';
import { registerWithAdmin } from './management/admin-registration';
import type { Address } from './management/server/listener';
import { createSurface } from './management/server/surface';
import { setUpManagement } from './management/set-up';
import { setUpPatterns } from './measured/patterns/set-up';
import { limitSeries } from './metrics/series-cap';
import { setUpObjectives } from './objectives/set-up';
import { startTelemetry } from './otel/set-up';
import { observeBuildInfo } from './runtime/build-info';
import { observeProcess } from './runtime/process-metrics';
import { setUpStalls } from './runtime/stalls/set-up';
import { setUpStatusPage } from './ui/set-up';

/** Makes the parts, hands each what it needs, and adds its teardown to `parts`. Returns the listener's `ready`. */
export function startParts(settings: Settings, parts: Teardown[], stop: () => Promise<void>): Promise<Address> {
  putInForce(settings);
  limitSeries(settings.maxSeries);

  // What the parts share.
  const http = createHttp(settings);
  const surface = createSurface(settings);
  const security = new SecurityEvents(settings.audit);
  const shutdown = shutdownOnDemand(settings, stop);

  // Serving comes first, so that the port answers until all else has stopped.
  parts.push(watchAppServers());
  parts.push(setUpManagement(surface, security, (reason) => void shutdown().run(reason)));
  parts.push(setUpStatusPage(surface));
  const listener = setUpCluster(surface);
  parts.push(listener.close);

  // Observing the app.
  parts.push(observeBuildInfo(settings.buildInfo));
  if (settings.runtimeMetrics) parts.push(observeProcess());
  const serving = {
    serves: () => appServers().length > 0 || intake.hasBegun,
    onServing: (listener: () => void) => undoAll([onAppListening(listener), onIntake(listener)]),
  };
  parts.push(setUpStalls(settings, { isReady: availability.isReady, becameReady, ...serving }, surface.sharing));
  parts.push(setUpHealth(settings, () => surface.health().othersAdvise()));
  parts.push(setUpAudit(security, http.events));
  parts.push(setUpGraphql(settings));
  parts.push(setUpExchanges(settings, http.events));
  parts.push(http.start());
  parts.push(setUpDatabases(settings, http.events.spanEnded, surface.sharing));
  parts.push(followOpenSpans(http.events));
  keepRuns(settings);
  parts.push(setUpJobs(settings, http.events.began));
  const telemetry = startTelemetry(settings, http);
  surface.collector.include(telemetry.metrics);
  parts.push(telemetry.stop);
  parts.push(setUpObjectives(settings));
  // After all parts that list libraries, whose ES module builds its hook reaches.
  parts.push(setUpPatterns(settings, { becameReady, isHelper }));
  parts.push(setUpFindings(settings, http.events, surface.sharing));

  // Beginning and ending.
  parts.push(setUpLifecycle(settings, shutdown));
  parts.push(setUpGroupShutdown(settings, shutdown));
  if (settings.admin.url) parts.push(registerWithAdmin(surface, settings.admin.url, listener.ready));

  return listener.ready;
}
