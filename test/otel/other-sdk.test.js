const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { REGISTER, runApp, runScript, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { startCollector } = require('../support/collector');

const fixture = (name) => path.join(__dirname, 'fixtures', name);
const SERVER_KIND = 2;

async function serveThree(t, other, order, env) {
  const files = order === 'before' ? [other, REGISTER] : [REGISTER, other];
  const app = await runApp(t, fixture('service.js'), {
    preload: false,
    flags: files.flatMap((file) => ['--require', file]),
    env,
  });
  for (let call = 0; call < 3; call++) await (await fetch(`${app.url}/a`)).text();
  await waitFor(async () => (await scrape(app.management)).value('http_server_request_duration_seconds_count') >= 3);
  const { value } = await scrape(app.management);
  assert.deepEqual([value('http_server_request_duration_seconds_count'), value('visits_total')], [3, 3]);
  assert.equal(value('http_client_request_duration_seconds_count'), undefined);
  assert.equal(value('actuator_errors_total'), undefined, app.stderr);
  return app;
}

for (const order of ['before', 'after']) {
  const sdks = {
    NodeSDK: fixture('node-sdk.js'),
    'auto-instrumentations-node': '@opentelemetry/auto-instrumentations-node/register',
  };
  for (const [name, file] of Object.entries(sdks)) {
    test(`${name} loaded ${order} us exports each request once`, async (t) => {
      const collector = await startCollector(t);
      // The cloud detectors would ask metadata services.
      const env = {
        OTEL_NODE_RESOURCE_DETECTORS: 'env',
        OTEL_NODE_ENABLED_INSTRUMENTATIONS: 'http,undici,runtime-node',
        OTEL_LOGS_EXPORTER: 'none',
      };
      await serveThree(t, file, order, { ...collector.env, ...env });
      const senders = () =>
        new Set(
          collector.exports
            .filter(({ points }) => points.some(({ name }) => name === 'visits'))
            .map(({ resource }) => JSON.stringify(resource)),
        );
      const seen = collector.exports.length;
      await waitFor(() => collector.spans.length >= 6 && collector.exports.length > seen + 3);
      assert.equal(collector.spans.filter(({ kind }) => kind === SERVER_KIND).length, 3);
      assert.equal(collector.spans.length, 6);
      assert.equal(senders().size, 1);
    });
  }

  test(`Sentry loaded ${order} us gets each request once`, async (t) => {
    const app = await serveThree(t, fixture('sentry.js'), order);
    await waitFor(
      () => app.stdout.match(/sentry got GET/g)?.length >= 3,
      () => app.stdout + app.stderr,
    );
    assert.equal(app.stdout.match(/sentry got GET/g).length, 3);
  });
}

const ONE_REQUEST = `const server = require('node:http').createServer((_, response) => response.end());
  const request = () => new Promise((resolve) => server.listen(0, '127.0.0.1', async () => {
    await (await fetch('http://127.0.0.1:' + server.address().port)).text();
    server.close(resolve).closeAllConnections();
  }));
  const { otel, measured } = require('otel-actuator');
  const { MetricReader } = require('@opentelemetry/sdk-metrics');
  class Reader extends MetricReader { async onForceFlush() {} async onShutdown() {} }
  const countIn = async (reader, name) => (await reader.collect()).resourceMetrics.scopeMetrics
    .flatMap(({ metrics }) => metrics).find(({ descriptor }) => descriptor.name === name).dataPoints[0].value;`;

test('parts handed in after start() get spans and metrics', async () => {
  const { stdout, stderr } = await runScript(`${ONE_REQUEST}
    const api = require('@opentelemetry/api');
    const early = api.metrics.getMeter('app').createCounter('early');
    const { InstrumentationBase } = require('@opentelemetry/instrumentation');
    const instrumentation = new (class extends InstrumentationBase { init() {} })('own', '1', {});
    const names = []; const reader = new Reader();
    const processor = { onStart() {}, onEnd: (span) => names.push(span.name), async forceFlush() {}, async shutdown() {} };
    otel.use({ instrumentations: [instrumentation], spanProcessors: [processor], metricReaders: [reader] });
    instrumentation.tracer.startSpan('own').end(); early.add(2);
    request().then(async () => console.log(names.join(), await countIn(reader, 'early'), (await countIn(reader, 'http.server.request.duration')).count));`);
  assert.equal(stdout, 'own,GET,GET 2 1\n', stderr);
});

test("our processor and producer serve an SDK of one's own, with no start()", async () => {
  const { stdout, stderr } = await runScript(
    `const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const instrumentation = new HttpInstrumentation(); ${ONE_REQUEST}
    const reader = new Reader({ metricProducers: [otel.metricProducer()] });
    new (require('@opentelemetry/sdk-node').NodeSDK)({ instrumentations: [instrumentation], autoDetectResources: false,
      spanProcessors: [otel.spanProcessor()], metricReaders: [reader], logRecordProcessors: [] }).start();
    request().then(async () => {
      const ours = (await reader.collect()).resourceMetrics.scopeMetrics.find(({ scope }) => scope.name === 'otel-actuator');
      console.log(ours.metrics.find(({ descriptor }) => descriptor.name === 'http.server.request.duration').dataPoints[0].value.count);
    });`,
    { preload: false },
  );
  assert.equal(stdout, '1\n', stderr);
});

test("the app's own metrics are capped for good, and observables work", async (t) => {
  const { management } = await runApp(
    t,
    `const meter = require('@opentelemetry/api').metrics.getMeter('app'); const hits = meter.createCounter('hits');
    const level = meter.createObservableGauge('level'); let id = 0;
    meter.addBatchObservableCallback((result) => { for (let n = 0; n < 30; n++) hits.add(1, { id: id++ }); hits.add(NaN); result.observe(level, 4); }, [level]);
    setInterval(() => {}, 1000); console.log('listening on 0')`,
    { env: { ACTUATOR_MAX_SERIES: 40 } },
  );
  for (let round = 0; round < 4; round++) await scrape(management);
  const { all, value } = await scrape(management);
  assert.deepEqual([all('hits_total').length, value('hits_total'), value('level')], [41, 150, 4]);
});
