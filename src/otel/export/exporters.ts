import { OTLPLogExporter as GrpcLog } from '@opentelemetry/exporter-logs-otlp-grpc';
import { OTLPLogExporter as JsonLog } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPLogExporter as ProtoLog } from '@opentelemetry/exporter-logs-otlp-proto';
import { OTLPMetricExporter as GrpcMetric } from '@opentelemetry/exporter-metrics-otlp-grpc';
import { OTLPMetricExporter as JsonMetric } from '@opentelemetry/exporter-metrics-otlp-http';
import { OTLPMetricExporter as ProtoMetric } from '@opentelemetry/exporter-metrics-otlp-proto';
import { OTLPTraceExporter as GrpcTrace } from '@opentelemetry/exporter-trace-otlp-grpc';
import { OTLPTraceExporter as JsonTrace } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtoTrace } from '@opentelemetry/exporter-trace-otlp-proto';
import * as sdkLogs from '@opentelemetry/sdk-logs';
import { ConsoleMetricExporter, type IMetricReader, type PushMetricExporter } from '@opentelemetry/sdk-metrics';
import { BatchSpanProcessor, ConsoleSpanExporter, type SpanProcessor } from '@opentelemetry/sdk-trace';
import { otelChoice, otelCount, otelExportTimeout, otelMillis, otelVariable } from '../../config/otel-variables';
import { guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { onRealTimers } from '../../core/time/real-time';
import { supervised } from './connections';
import { type Destination, type Exporter, ExportLine } from './line';
import { PacedReader } from './paced-reader';
import { exportersOf, otlpSetting, type Signal } from './plan';
import { watchRejections } from './rejections';

// `NodeSDK` would make the same parts of the same variables, but shows them to nobody, so that no failure or drop could
// be counted. Its readers of the protocol and batch variables are not exported, and the processors read none themselves.

/** Half the stock default, since an export under way can hold up the process's exit. */
const DEFAULT_TIMEOUT_MS = 5000;
const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;
const EXPORTERS = {
  TRACES: { console: ConsoleSpanExporter, 'http/protobuf': ProtoTrace, 'http/json': JsonTrace, grpc: GrpcTrace },
  METRICS: { console: ConsoleMetricExporter, 'http/protobuf': ProtoMetric, 'http/json': JsonMetric, grpc: GrpcMetric },
  LOGS: { console: sdkLogs.ConsoleLogRecordExporter, 'http/protobuf': ProtoLog, 'http/json': JsonLog, grpc: GrpcLog },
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

function otlp(signal: Signal, limitMs: number): Destination<Exporter<never>> {
  const protocol = otlpSetting(signal, 'PROTOCOL', (name) => otelChoice(name, PROTOCOLS)) ?? 'http/protobuf';
  const timeoutMillis = otlpSetting(signal, 'TIMEOUT', (name) => otelMillis(name, 1)) ?? DEFAULT_TIMEOUT_MS;
  const compression = otlpSetting(signal, 'COMPRESSION', (name) => otelChoice(name, ['gzip', 'none'])) as never;
  warnOfIgnoredValues(signal, protocol === 'grpc');
  const create = (options: object) => new EXPORTERS[signal][protocol]({ timeoutMillis, compression, ...options });
  const { exporter, supervise } = supervised(signal, protocol === 'grpc', create);
  watchRejections(exporter, signal);
  return { name: 'otlp', exporter, supervise, timeoutMs: Math.min(timeoutMillis, limitMs) };
}

/** An exporter that cannot be made, as with a gRPC endpoint that is no address, is a fault and is left out. */
function destinationsOf(signal: Signal, prefix: 'BSP' | 'BLRP' | 'METRIC'): Destination<Exporter<never>>[] {
  return exportersOf(signal).flatMap((name) => {
    const timeoutMs = otelExportTimeout(`${prefix}_EXPORT_TIMEOUT`);
    if (name === 'console') return { name, exporter: new EXPORTERS[signal].console(), timeoutMs };
    return guard(`otlp.${signal.toLowerCase()}`, () => otlp(signal, timeoutMs)) ?? [];
  });
}

/** The options for a stock batch processor, and what has to stand around it. */
function batching<Item>(signal: Signal, prefix: 'BSP' | 'BLRP', to: Destination<Exporter<never>>) {
  const name = `${prefix}_MAX_EXPORT_BATCH_SIZE`;
  const [queueSize = 2048, batchSize] = [otelCount(`${prefix}_MAX_QUEUE_SIZE`, 1), otelCount(name, 1)];
  if (batchSize !== undefined && batchSize > queueSize) {
    warnOnce(name, `OTEL_${name} must be at most the queue's size, got ${batchSize}; using ${queueSize}`);
  }
  const maxExportBatchSize = Math.min(batchSize ?? 512, queueSize);
  const exporter = new ExportLine<Item>(signal, to, maxExportBatchSize);
  const scheduledDelayMillis = otelMillis(`${prefix}_SCHEDULE_DELAY`, 0);
  // The line's count includes the batch under way, which has left a stock queue.
  const maxQueueSize = queueSize + maxExportBatchSize;
  let closed: Promise<void> | undefined;
  return {
    options: { exporter, maxExportBatchSize, maxQueueSize, scheduledDelayMillis },
    add: (run: () => void): void => void (!closed && exporter.admit(maxQueueSize) && onRealTimers(run)),
    endings: (stock: Pick<SpanProcessor, 'forceFlush' | 'shutdown'>) => ({
      forceFlush: () => exporter.flush(() => onRealTimers(() => stock.forceFlush())),
      shutdown: () => (closed ??= exporter.flush(() => stock.shutdown()).then(() => exporter.close())),
    }),
  };
}

export function metricReadersFromEnvironment(): IMetricReader[] {
  return destinationsOf('METRICS', 'METRIC').map((to) => new PacedReader(to as Destination<PushMetricExporter>));
}

export function spanProcessorsFromEnvironment(): SpanProcessor[] {
  return destinationsOf('TRACES', 'BSP').map((to) => {
    const { options, add, endings } = batching<unknown>('TRACES', 'BSP', to);
    const stock = new BatchSpanProcessor(options);
    const onEnd: SpanProcessor['onEnd'] = (span) => {
      if (span.spanContext().traceFlags & 1) add(() => stock.onEnd(span));
    };
    return { onStart() {}, onEnd, ...endings(stock) };
  });
}

export function logProcessorsFromEnvironment(): sdkLogs.LogRecordProcessor[] {
  const processors = destinationsOf('LOGS', 'BLRP').map((to): sdkLogs.LogRecordProcessor => {
    if (to.name === 'console') return new sdkLogs.SimpleLogRecordProcessor({ exporter: to.exporter as never });
    const { options, add, endings } = batching<unknown>('LOGS', 'BLRP', to);
    const stock = new sdkLogs.BatchLogRecordProcessor(options);
    return { onEmit: (record) => add(() => stock.onEmit(record)), ...endings(stock) };
  });
  // `NodeSDK` takes a limit of 0 for none at all.
  if ((otelCount('LOGRECORD_ATTRIBUTE_COUNT_LIMIT', 0) ?? otelCount('ATTRIBUTE_COUNT_LIMIT', 0)) !== 0)
    return processors;
  const onEmit = ({ attributes }: sdkLogs.SdkLogRecord): void => {
    for (const name of Object.keys(attributes)) delete attributes[name];
  };
  return [{ onEmit, async forceFlush() {}, async shutdown() {} }, ...processors];
}
