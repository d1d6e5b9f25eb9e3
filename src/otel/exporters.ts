import type { ExportResult } from '@opentelemetry/core';
import {
  ConsoleMetricExporter,
  type IMetricReader,
  PeriodicExportingMetricReader,
  type PushMetricExporter,
} from '@opentelemetry/sdk-metrics';
import {
  BatchSpanProcessor,
  ConsoleSpanExporter,
  type SpanExporter,
  type SpanProcessor,
} from '@opentelemetry/sdk-trace';
import { countDropped, reportFault } from '../core/faults';
import { warnOnce } from '../core/log';
import { unobserved } from '../core/unobserved';
import { exportersOf, otelNumber, otlpVariable, type Signal } from './export-plan';

/** Half the stock default, since an export under way holds up the process's exit. */
const DEFAULT_TIMEOUT_MS = 5000;

type OtlpExporter<T> = new (options: { timeoutMillis?: number }) => T;

// Spelled out, so that a bundler finds them.
const METRIC_EXPORTERS = {
  'http/protobuf': (): OtlpExporter<PushMetricExporter> =>
    require('@opentelemetry/exporter-metrics-otlp-proto').OTLPMetricExporter,
  'http/json': (): OtlpExporter<PushMetricExporter> =>
    require('@opentelemetry/exporter-metrics-otlp-http').OTLPMetricExporter,
  grpc: (): OtlpExporter<PushMetricExporter> => require('@opentelemetry/exporter-metrics-otlp-grpc').OTLPMetricExporter,
};
const SPAN_EXPORTERS = {
  'http/protobuf': (): OtlpExporter<SpanExporter> =>
    require('@opentelemetry/exporter-trace-otlp-proto').OTLPTraceExporter,
  'http/json': (): OtlpExporter<SpanExporter> => require('@opentelemetry/exporter-trace-otlp-http').OTLPTraceExporter,
  grpc: (): OtlpExporter<SpanExporter> => require('@opentelemetry/exporter-trace-otlp-grpc').OTLPTraceExporter,
};

function otlpExporter<T extends SpanExporter | PushMetricExporter>(
  signal: Signal,
  byProtocol: Readonly<Record<string, () => OtlpExporter<T>>>,
): T {
  let protocol = otlpVariable(signal, 'PROTOCOL')?.toLowerCase() ?? 'http/protobuf';
  if (!Object.hasOwn(byProtocol, protocol)) {
    warnOnce(
      'otlp protocol',
      `the OTLP protocol must be http/protobuf, http/json or grpc, got "${protocol}"; using the first`,
    );
    protocol = 'http/protobuf';
  }
  const Exporter = (byProtocol[protocol] as () => OtlpExporter<T>)();
  const exporter = new Exporter(otlpVariable(signal, 'TIMEOUT') ? {} : { timeoutMillis: DEFAULT_TIMEOUT_MS });
  const send = exporter.export.bind(exporter) as (batch: unknown, done: (result: ExportResult) => void) => void;
  // The stock exporters say nothing when they fail.
  exporter.export = (batch: unknown, done: (result: ExportResult) => void): void => {
    unobserved(() => new Promise<ExportResult>((resolve) => send(batch, resolve)))
      .catch((error: Error): ExportResult => ({ code: 1, error }))
      .then((result) => {
        if (result.code !== 0) reportFault(`otlp.${signal.toLowerCase()}`, result.error ?? 'the export was refused');
        if (result.code !== 0 && Array.isArray(batch)) countDropped('spans', batch.length);
        done(result);
      });
  };
  return exporter;
}

export function metricReadersFromEnvironment(): IMetricReader[] {
  const exportIntervalMillis = otelNumber('METRIC_EXPORT_INTERVAL') || 60_000;
  const exportTimeoutMillis = Math.min(otelNumber('METRIC_EXPORT_TIMEOUT') || 30_000, exportIntervalMillis);
  return exportersOf('METRICS').map((name) => {
    const exporter = name === 'otlp' ? otlpExporter('METRICS', METRIC_EXPORTERS) : new ConsoleMetricExporter();
    return new PeriodicExportingMetricReader({ exporter, exportIntervalMillis, exportTimeoutMillis });
  });
}

/** The stock processor drops spans in silence when its queue is full, so the queue's length is tracked here. */
function batching(exporter: SpanExporter): SpanProcessor {
  const maxQueueSize = otelNumber('BSP_MAX_QUEUE_SIZE') || 2048;
  let queued = 0;
  const processor = new BatchSpanProcessor({
    exporter: {
      export(spans, done) {
        queued -= spans.length;
        exporter.export(spans, done);
      },
      shutdown: () => exporter.shutdown(),
    },
    maxQueueSize,
    maxExportBatchSize: otelNumber('BSP_MAX_EXPORT_BATCH_SIZE'),
    scheduledDelayMillis: otelNumber('BSP_SCHEDULE_DELAY'),
    exportTimeoutMillis: otelNumber('BSP_EXPORT_TIMEOUT'),
  });
  return {
    onStart() {},
    onEnd(span) {
      if (queued >= maxQueueSize) return countDropped('spans');
      queued++;
      processor.onEnd(span);
    },
    forceFlush: () => processor.forceFlush(),
    shutdown: () => processor.shutdown(),
  };
}

export function spanProcessorsFromEnvironment(): SpanProcessor[] {
  return exportersOf('TRACES').map((name) =>
    batching(name === 'otlp' ? otlpExporter('TRACES', SPAN_EXPORTERS) : new ConsoleSpanExporter()),
  );
}
