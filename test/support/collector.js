const http = require('node:http');
const grpc = require('@grpc/grpc-js');
const protobuf = require('protobufjs');
const { listening } = require('./management');

// The fields of OTLP that the tests read, by their numbers in the protocol.
const { root } = protobuf.parse(`syntax = "proto3";
  message Any { oneof value { string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4; } }
  message Pair { string key = 1; Any value = 2; }
  message Resource { repeated Pair attributes = 1; }
  message NumberPoint { oneof value { double asDouble = 4; sfixed64 asInt = 6; } repeated Pair attributes = 7; }
  message Numbers { repeated NumberPoint dataPoints = 1; int32 aggregationTemporality = 2; }
  message HistogramPoint { fixed64 count = 4; double sum = 5; repeated fixed64 bucketCounts = 6;
    repeated double explicitBounds = 7; repeated Pair attributes = 9; }
  message Histogram { repeated HistogramPoint dataPoints = 1; int32 aggregationTemporality = 2; }
  message Buckets { sint32 offset = 1; repeated uint64 bucketCounts = 2; }
  message ExponentialPoint { repeated Pair attributes = 1; fixed64 count = 4; double sum = 5; sint32 scale = 6;
    fixed64 zeroCount = 7; Buckets positive = 8; }
  message Exponential { repeated ExponentialPoint dataPoints = 1; int32 aggregationTemporality = 2; }
  message Metric { string name = 1; string unit = 3; Numbers gauge = 5; Numbers sum = 7; Histogram histogram = 9;
    Exponential exponentialHistogram = 10; }
  message ScopeMetrics { repeated Metric metrics = 2; }
  message ResourceMetrics { Resource resource = 1; repeated ScopeMetrics scopeMetrics = 2; }
  message Metrics { repeated ResourceMetrics resourceMetrics = 1; }
  message Status { string message = 2; int32 code = 3; }
  message Span { bytes traceId = 1; bytes spanId = 2; bytes parentSpanId = 4; string name = 5; int32 kind = 6;
    repeated Pair attributes = 9; Status status = 15; }
  message ScopeSpans { repeated Span spans = 2; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scopeSpans = 2; }
  message Traces { repeated ResourceSpans resourceSpans = 1; }
  message LogRecord { Any body = 5; repeated Pair attributes = 6; }
  message ScopeLogs { repeated LogRecord logRecords = 2; }
  message ResourceLogs { Resource resource = 1; repeated ScopeLogs scopeLogs = 2; }
  message Logs { repeated ResourceLogs resourceLogs = 1; }`);

function decode(type, bytes) {
  const message = root.lookupType(type);
  return message.toObject(message.decode(bytes), { longs: Number });
}
const attributesOf = (pairs = []) => Object.fromEntries(pairs.map(({ key, value }) => [key, Object.values(value)[0]]));
const hex = (id = '') => (typeof id === 'string' ? id : Buffer.from(id).toString('hex'));

/** An OTLP receiver. `exports` holds each metric export as `{ resource, points }`; `env` points an app at it. */
async function startCollector(t, protocol = 'http/json') {
  const collector = { exports: [], spans: [], logs: [], batches: { spans: [], logs: [] } };
  function receive({ resourceMetrics = [], resourceSpans = [], resourceLogs = [] }) {
    for (const { resource, scopeLogs } of resourceLogs) {
      const records = scopeLogs.flatMap(({ logRecords }) => logRecords);
      const service = attributesOf(resource.attributes)['service.name'];
      collector.batches.logs.push(records.length);
      for (const { body, attributes } of records) {
        collector.logs.push({ service, body: body.stringValue, attributes: attributesOf(attributes) });
      }
    }
    for (const { scopeSpans } of resourceSpans)
      collector.batches.spans.push(scopeSpans.flatMap(({ spans }) => spans).length);
    for (const { resource, scopeMetrics = [] } of resourceMetrics) {
      const points = scopeMetrics
        .flatMap(({ metrics = [] }) => metrics)
        .flatMap(({ name, gauge, sum, histogram, exponentialHistogram }) => {
          const { dataPoints = [], aggregationTemporality } = gauge ?? sum ?? histogram ?? exponentialHistogram;
          return dataPoints.map((point) => ({
            ...point,
            name,
            aggregationTemporality,
            attributes: attributesOf(point.attributes),
          }));
        });
      collector.exports.push({ resource: attributesOf(resource.attributes), points });
    }
    for (const span of resourceSpans.flatMap(({ scopeSpans }) => scopeSpans).flatMap(({ spans }) => spans)) {
      const ids = { traceId: hex(span.traceId), spanId: hex(span.spanId), parentSpanId: hex(span.parentSpanId) };
      collector.spans.push({ ...span, ...ids, attributes: attributesOf(span.attributes) });
    }
  }

  let port;
  if (protocol === 'grpc') {
    const server = new grpc.Server();
    for (const [type, service] of [
      ['Metrics', 'metrics.v1.MetricsService'],
      ['Traces', 'trace.v1.TraceService'],
      ['Logs', 'logs.v1.LogsService'],
    ]) {
      const handle = ({ request }, answer) => answer(null, receive(request) ?? {});
      server.register(
        `/opentelemetry.proto.collector.${service}/Export`,
        handle,
        () => Buffer.alloc(0),
        (bytes) => decode(type, bytes),
        'unary',
      );
    }
    port = await new Promise((resolve) =>
      server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
    );
    t.after(() => server.forceShutdown());
  } else {
    const server = http.createServer(async (request, response) => {
      const body = Buffer.concat(await request.toArray().catch(() => []));
      if (body.length === 0) return response.end();
      receive(
        protocol === 'http/json'
          ? JSON.parse(body)
          : decode({ '/v1/metrics': 'Metrics', '/v1/traces': 'Traces', '/v1/logs': 'Logs' }[request.url], body),
      );
      response.end();
    });
    port = await listening(t, server);
  }
  collector.env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_METRIC_EXPORT_INTERVAL: 1000,
    OTEL_BSP_SCHEDULE_DELAY: 50,
  };
  return collector;
}

/** Source text that defines `logs`, the logs API of the SDK line in use. */
const LOGS_API = `const { logs = require('@opentelemetry/api-logs').logs } = require('@opentelemetry/api');`;

module.exports = { LOGS_API, startCollector };
