import { trace } from '@opentelemetry/api';
import type { Settings } from '../config/schema';
import { withDeadline } from '../core/deadline';
import { warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { flushBeforeExit } from '../lifecycle/exit-flush';
import { exportersOf } from './export-plan';
import { type Instrumentation, takeExtensions } from './extensions';
import { startMetering } from './metering';
import { createResource } from './resource';
import { startTracing } from './tracing';

const FLUSH_TIMEOUT_MS = 5000;

/** Starts OpenTelemetry, with the exporters that `OTEL_*` variables and `otel.use()` ask for. */
export function setUpTelemetry(settings: Settings): Teardown {
  const resource = createResource();
  const metering = startMetering(settings, resource);
  const tracing = startTracing(settings, resource);
  const instrumentations: Instrumentation[] = [];
  let stopFlushing: (() => void) | undefined;

  const bounded = async (work: Promise<unknown>[]): Promise<void> =>
    void (await withDeadline(Promise.allSettled(work), FLUSH_TIMEOUT_MS, () => {}));
  const flushAtExit = (): void => {
    stopFlushing ??= flushBeforeExit(() => bounded([metering.flush(), tracing.flush()]));
  };

  if (exportersOf('METRICS').length + exportersOf('TRACES').length > 0) {
    const exporters = require('./exporters') as typeof import('./exporters');
    for (const reader of exporters.metricReadersFromEnvironment()) metering.addReader(reader, true);
    if (tracing.isOurs()) exporters.spanProcessorsFromEnvironment().forEach(tracing.addProcessor);
    flushAtExit();
  }

  takeExtensions((extensions) => {
    if (extensions.spanProcessors.length > 0 && !tracing.isOurs()) {
      warnOnce('foreign spans', 'another OpenTelemetry SDK makes the spans here; give span processors to that one');
    }
    extensions.spanProcessors.forEach(tracing.addProcessor);
    for (const reader of extensions.metricReaders) metering.addReader(reader);
    if (extensions.spanProcessors.length + extensions.metricReaders.length > 0) flushAtExit();
    for (const instrumentation of extensions.instrumentations) {
      instrumentation.setTracerProvider(trace.getTracerProvider());
      instrumentation.setMeterProvider(metering.provider);
      if (!instrumentation.getConfig().enabled) instrumentation.enable();
      instrumentations.push(instrumentation);
    }
  });

  return () => {
    takeExtensions(undefined);
    stopFlushing?.();
    for (const instrumentation of instrumentations) instrumentation.disable();
    return bounded([metering.stop(), tracing.stop()]);
  };
}
