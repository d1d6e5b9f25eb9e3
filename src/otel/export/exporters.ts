import type { LogRecordExporter, LogRecordProcessor, ReadableLogRecord } from '@opentelemetry/sdk-logs';
import { ConsoleMetricExporter, type IMetricReader, type PushMetricExporter } from '@opentelemetry/sdk-metrics';
import {
  ConsoleSpanExporter,
  type ReadableSpan,
  type SpanExporter,
  type SpanProcessor,
} from '@opentelemetry/sdk-trace';
import { otelChoice, otelMillis, otelVariable } from '../../config/otel-variables';
import { guard } from '../../core/faults';
import { late } from '../../core/loading/late';
import { warnOnce } from '../../core/log';
import { Batcher } from './batcher';
import { supervise } from './connections';
import type { Destination } from './line';
import { exportersOf, otlpSetting, type Signal } from './plan';
import { PushReader } from './push-reader';
import { watchRejections } from './rejections';

/** Half the stock default, since an export under way can hold up the process's exit. */
const DEFAULT_TIMEOUT_MS = 5000;
const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;

/** Each package has an enum of its own for `compression`, with the variable's words as its values. */
type OtlpExporter<T> = new (options: { timeoutMillis: number; compression?: never }) => T;
type ByProtocol<T> = Readonly<Record<(typeof PROTOCOLS)[number], () => OtlpExporter<T>>>;

const metricsProto = late<typeof import('@opentelemetry/exporter-metrics-otlp-proto')>(() =>
  require('@opentelemetry/exporter-metrics-otlp-proto'),
);
const metricsHttp = late<typeof import('@opentelemetry/exporter-metrics-otlp-http')>(() =>
  require('@opentelemetry/exporter-metrics-otlp-http'),
);
const metricsGrpc = late<typeof import('@opentelemetry/exporter-metrics-otlp-grpc')>(() =>
  require('@opentelemetry/exporter-metrics-otlp-grpc'),
);
const traceProto = late<typeof import('@opentelemetry/exporter-trace-otlp-proto')>(() =>
  require('@opentelemetry/exporter-trace-otlp-proto'),
);
const traceHttp = late<typeof import('@opentelemetry/exporter-trace-otlp-http')>(() =>
  require('@opentelemetry/exporter-trace-otlp-http'),
);
const traceGrpc = late<typeof import('@opentelemetry/exporter-trace-otlp-grpc')>(() =>
  require('@opentelemetry/exporter-trace-otlp-grpc'),
);
const logsProto = late<typeof import('@opentelemetry/exporter-logs-otlp-proto')>(() =>
  require('@opentelemetry/exporter-logs-otlp-proto'),
);
const logsHttp = late<typeof import('@opentelemetry/exporter-logs-otlp-http')>(() =>
  require('@opentelemetry/exporter-logs-otlp-http'),
);
const logsGrpc = late<typeof import('@opentelemetry/exporter-logs-otlp-grpc')>(() =>
  require('@opentelemetry/exporter-logs-otlp-grpc'),
);
const sdkLogs = late<typeof import('@opentelemetry/sdk-logs')>(() => require('@opentelemetry/sdk-logs'));

const METRIC_EXPORTERS: ByProtocol<PushMetricExporter> = {
  'http/protobuf': () => metricsProto().OTLPMetricExporter,
  'http/json': () => metricsHttp().OTLPMetricExporter,
  grpc: () => metricsGrpc().OTLPMetricExporter,
};
const SPAN_EXPORTERS: ByProtocol<SpanExporter> = {
  'http/protobuf': () => traceProto().OTLPTraceExporter,
  'http/json': () => traceHttp().OTLPTraceExporter,
  grpc: () => traceGrpc().OTLPTraceExporter,
};
const LOG_EXPORTERS: ByProtocol<LogRecordExporter> = {
  'http/protobuf': () => logsProto().OTLPLogExporter,
  'http/json': () => logsHttp().OTLPLogExporter,
  grpc: () => logsGrpc().OTLPLogExporter,
};

/** The exporter reads these itself, and falls back in silence. */
function warnOfIgnoredValues(signal: Signal, isGrpc: boolean): void {
  if (signal === 'METRICS') {
    otelChoice('EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE', ['cumulative', 'delta', 'lowmemory']);
  }
  if (isGrpc) return void otlpSetting(signal, 'INSECURE', (name) => otelChoice(name, ['true', 'false']));
  otlpSetting(signal, 'ENDPOINT', (name) => {
    const url = otelVariable(name);
    // The value is left out: it may hold a password.
    if (url !== undefined && !(/^https?:/i.test(url) && URL.canParse(url))) {
      warnOnce(`OTEL_${name}`, `OTEL_${name} must be a URL that starts with http:// or https://`);
    }
    return url;
  });
}

function otlp<T extends object>(signal: Signal, exporters: ByProtocol<T>): Destination<T> {
  const protocol = otlpSetting(signal, 'PROTOCOL', (name) => otelChoice(name, PROTOCOLS)) ?? 'http/protobuf';
  const timeoutMs = otlpSetting(signal, 'TIMEOUT', (name) => otelMillis(name, 1)) ?? DEFAULT_TIMEOUT_MS;
  const compression = otlpSetting(signal, 'COMPRESSION', (name) => otelChoice(name, ['gzip', 'none']));
  warnOfIgnoredValues(signal, protocol === 'grpc');
  const exporter = new (exporters[protocol]())({ timeoutMillis: timeoutMs, compression: compression as never });
  watchRejections(exporter, signal);
  return { name: 'otlp', exporter, timeoutMs, supervise: supervise(exporter, protocol === 'grpc') };
}

/** An exporter that cannot be made, as with a gRPC endpoint that is no address, is a fault and is left out. */
function destinationsOf<T extends object>(
  signal: Signal,
  exporters: ByProtocol<T>,
  Console: new () => T,
): Destination<T>[] {
  return exportersOf(signal).flatMap((name) =>
    name === 'console'
      ? { name, exporter: new Console() }
      : (guard(`otlp.${signal.toLowerCase()}`, () => otlp(signal, exporters)) ?? []),
  );
}

export function metricReadersFromEnvironment(): IMetricReader[] {
  return destinationsOf('METRICS', METRIC_EXPORTERS, ConsoleMetricExporter).map((to) => new PushReader(to));
}

export function spanProcessorsFromEnvironment(): SpanProcessor[] {
  return destinationsOf('TRACES', SPAN_EXPORTERS, ConsoleSpanExporter).map((destination) => {
    const batcher = new Batcher<ReadableSpan>('TRACES', destination);
    return {
      onStart() {},
      onEnd: (span) => batcher.add(span),
      forceFlush: () => batcher.forceFlush(),
      shutdown: () => batcher.shutdown(),
    };
  });
}

export function logProcessorsFromEnvironment(): LogRecordProcessor[] {
  const { ConsoleLogRecordExporter, SimpleLogRecordProcessor } = sdkLogs();
  return destinationsOf('LOGS', LOG_EXPORTERS, ConsoleLogRecordExporter).map((destination) => {
    if (destination.name === 'console') return new SimpleLogRecordProcessor({ exporter: destination.exporter });
    const batcher = new Batcher<ReadableLogRecord>('LOGS', destination);
    return {
      onEmit: (record) => batcher.add(record),
      forceFlush: () => batcher.forceFlush(),
      shutdown: () => batcher.shutdown(),
    };
  });
}
