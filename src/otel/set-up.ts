import { trace } from '@opentelemetry/api';
import { otelChoice } from '../config/otel-variables';
import type { Settings } from '../config/schema';
import { late } from '../core/loading/late';
import { log, warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { withDeadline } from '../core/time/deadline';
import type { Http } from '../http/set-up';
import { flushBeforeExit } from '../lifecycle/shutdown/exit-flush';
import type { ApiMetrics } from '../metrics/collect';
import { buildInfo } from '../runtime/build-info';
import { exportersOf, FLUSH_MS } from './export/plan';
import { type Instrumentation, onExtensions } from './extensions';
import { startMetering } from './metrics/metering';
import { createResource } from './resource';
import { startTracing } from './tracing';

const logs = late<typeof import('./export/logging')>(() => require('./export/logging'));
const exporters = late<typeof import('./export/exporters')>(() => require('./export/exporters'));

/** Our own exporters end sooner. This is for the app's processors and readers. */
const LAST_WAIT_MS = FLUSH_MS + 200;

/** By `stop()`. Their configuration still says `enabled` when the app hands them in again. */
const disabled = new WeakSet<Instrumentation>();

async function bounded(work: (Promise<unknown> | undefined)[]): Promise<void> {
  const giveUp = (): void =>
    log.warn(`gave up telemetry: a processor or reader did not flush within ${LAST_WAIT_MS} ms`);
  await withDeadline(Promise.allSettled(work), LAST_WAIT_MS, giveUp, { keepAlive: true });
}

export interface Telemetry {
  /** What the app and the runtime record through OpenTelemetry's API, for the scrape. */
  metrics: ApiMetrics;
  stop: Teardown;
}

/** Starts OpenTelemetry, with the exporters that `OTEL_*` variables and `otel.use()` ask for. */
export function startTelemetry(settings: Settings, http: Http): Telemetry {
  // Only for its warning: with "true" we are never called.
  otelChoice('SDK_DISABLED', ['true', 'false']);
  const resource = createResource(buildInfo(settings.buildInfo));
  const metering = startMetering(settings, resource);
  const tracing = startTracing(resource, http);
  const logging = exportersOf('LOGS').length > 0 ? logs().startLogging(resource) : undefined;
  const instrumentations: Instrumentation[] = [];
  let stopFlushing: (() => void) | undefined;

  const flushAtExit = (): void => {
    stopFlushing ??= flushBeforeExit(() => bounded([tracing.flush(), metering.flush(), logging?.flush()]));
  };

  if (logging) flushAtExit();
  if (exportersOf('METRICS').length + exportersOf('TRACES').length > 0) {
    for (const reader of exporters().metricReadersFromEnvironment()) metering.addReader(reader, true);
    if (tracing.isOurs()) exporters().spanProcessorsFromEnvironment().forEach(tracing.addProcessor);
    flushAtExit();
  }

  const stopTaking = onExtensions((extensions) => {
    if (extensions.spanProcessors.length > 0 && !tracing.isOurs()) {
      warnOnce('foreign spans', 'another OpenTelemetry SDK makes the spans here; give span processors to that one');
    }
    extensions.spanProcessors.forEach(tracing.addProcessor);
    if (extensions.views.length > 0) metering.addViews(extensions.views);
    for (const reader of extensions.metricReaders) metering.addReader(reader);
    if (extensions.spanProcessors.length + extensions.metricReaders.length > 0) flushAtExit();
    for (const instrumentation of extensions.instrumentations) {
      instrumentation.setTracerProvider(trace.getTracerProvider());
      instrumentation.setMeterProvider(metering.provider);
      if (logging) instrumentation.setLoggerProvider?.(logs().loggers);
      if (disabled.delete(instrumentation) || !instrumentation.getConfig().enabled) instrumentation.enable();
      tracing.adopt(instrumentation);
      instrumentations.push(instrumentation);
    }
  });

  const stop = (): Promise<void> => {
    stopTaking();
    stopFlushing?.();
    for (const instrumentation of instrumentations) {
      instrumentation.disable();
      disabled.add(instrumentation);
    }
    return bounded([tracing.stop(), metering.stop(), logging?.stop()]);
  };
  return { metrics: metering.metrics, stop };
}
