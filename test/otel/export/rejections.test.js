const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const grpc = require('@grpc/grpc-js');
const protobuf = require('protobufjs');
const { runScript } = require('../../support/app');
const { LOGS_API } = require('../../support/collector');
const { listening } = require('../../support/management');

// The three signals' answers have the same field numbers.
const Answer = protobuf
  .parse(`syntax = "proto3";
    message Partial { int64 rejected = 1; string errorMessage = 2; }
    message Answer { Partial partialSuccess = 1; }`)
  .root.lookupType('Answer');
const SIGNALS = [
  ['/v1/traces', 'trace.v1.TraceService', 'rejectedSpans'],
  ['/v1/logs', 'logs.v1.LogsService', 'rejectedLogRecords'],
  ['/v1/metrics', 'metrics.v1.MetricsService', 'rejectedDataPoints'],
];

/** A collector that gives each signal's first export this partial success. Resolves to its port. */
async function rejecting(t, protocol, rejected, errorMessage) {
  const answered = new Set();
  function answer(field) {
    const partial = answered.has(field) ? {} : { rejected, errorMessage };
    answered.add(field);
    if (protocol !== 'http/json') return Buffer.from(Answer.encode({ partialSuccess: partial }).finish());
    return JSON.stringify({
      partialSuccess: { [field]: partial.rejected?.toString(), errorMessage: partial.errorMessage },
    });
  }
  if (protocol !== 'grpc') {
    const handle = (request, response) =>
      request.resume().on('end', () => response.end(answer(SIGNALS.find(([url]) => url === request.url)[2])));
    return listening(t, http.createServer(handle));
  }
  const server = new grpc.Server();
  const same = (bytes) => bytes;
  for (const [, service, field] of SIGNALS) {
    const handle = (_, done) => done(null, answer(field));
    server.register(`/opentelemetry.proto.collector.${service}/Export`, handle, same, same, 'unary');
  }
  t.after(() => server.forceShutdown());
  return new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)),
  );
}

const APP = `
  const actuator = require('otel-actuator').start({ port: false, runtimeMetrics: false });
  const producer = require('otel-actuator').otel.metricProducer();
  ${LOGS_API}
  for (let n = 0; n < 3; n++) {
    require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end();
    logs.getLogger('app').emit({ body: 'hello' });
  }
  actuator.stop().then(async () => {
    const [{ metrics }] = (await producer.collect()).resourceMetrics.scopeMetrics;
    const points = metrics.find(({ descriptor }) => descriptor.name === 'actuator.dropped')?.dataPoints ?? [];
    console.log(JSON.stringify(Object.fromEntries(points.map(({ attributes, value }) => [attributes.kind, value]))));
  });`;

async function run(t, protocol, rejected, errorMessage) {
  const port = await rejecting(t, protocol, rejected, errorMessage);
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
  const { stdout, stderr } = await runScript(APP, { env });
  return { dropped: JSON.parse(stdout), stderr };
}

for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
  test(`what a collector rejects over ${protocol} is counted and logged`, async (t) => {
    const { dropped, stderr } = await run(t, protocol, 2, 'too old\npassword=hunter2');
    assert.deepEqual(dropped, { spans: 2, log_records: 2, metric_points: 2 });
    for (const noun of ['spans', 'log records', 'metric points']) {
      assert.match(stderr, new RegExp(`rejected 2 of the ${noun} of an export: .*too old.*password`));
    }
    assert.doesNotMatch(stderr, /hunter2/);
  });
}

test('a warning that rejects nothing is logged and not counted', async (t) => {
  const { dropped, stderr } = await run(t, 'http/json', 0, 'use gzip');
  assert.deepEqual(dropped, {});
  assert.match(stderr, /took an export of traces with a warning: .*use gzip/);
});
