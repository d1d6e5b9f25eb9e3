const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { REGISTER, launch, runApp, runScript } = require('../support/app');
const { startCollector } = require('../support/collector');
const { scrape } = require('../support/scrape');

const AS_MODULE = { flags: ['--input-type=module'] };
const SDK_FILES = `Object.keys(require.cache).filter((file) => /@opentelemetry\\/(?!api\\/|context-async-hooks)/.test(file))`;

describe("OpenTelemetry's globals", { concurrency: 2 }, () => {
  test("an ES module's own NodeSDK takes over, context and propagator included", async () => {
    const script = `import * as api from '@opentelemetry/api'; import { NodeSDK } from '@opentelemetry/sdk-node';
      import { MetricReader } from '@opentelemetry/sdk-metrics';
      import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
      const early = api.trace.getTracer('app'), seen = [], done = async () => {}, ends = { forceFlush: done, shutdown: done };
      const reader = new (class extends MetricReader { onForceFlush = done; onShutdown = done })();
      const contextManager = new AsyncLocalStorageContextManager();
      new NodeSDK({ autoDetectResources: false, metricReaders: [reader], logRecordProcessors: [], contextManager,
        textMapPropagator: { fields: () => ['theirs'] },
        spanProcessors: [{ onStart() {}, onEnd: (span) => seen.push(span.name), ...ends }] }).start();
      early.startActiveSpan('work', (span) => { seen.push(api.trace.getSpan(contextManager.active()) === span); span.end(); });
      api.metrics.getMeter('app').createCounter('orders').add(1);
      const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
      const again = [api.trace.setGlobalTracerProvider({}), api.metrics.setGlobalMeterProvider({})];
      console.log([...seen, metrics[0].descriptor.name, api.propagation.fields(), again].join());`;
    const { stdout, stderr } = await runScript(script, AS_MODULE);
    assert.equal(stdout, 'true,work,orders,theirs,false,false\n', stderr);
  });

  test('Sentry in an ES module keeps concurrent users apart', async () => {
    const script = `import * as Sentry from '@sentry/node';
      Sentry.init({ dsn: 'http://key@127.0.0.1:1/1', enableOpenTelemetrySetup: true,
        transport: () => ({ send: async () => ({}), flush: async () => true }) });
      const serve = (id) => Sentry.withIsolationScope(async (scope) => {
        scope.setUser({ id }); await new Promise(setImmediate); return Sentry.getIsolationScope().getUser().id; });
      console.log(String(await Promise.all(['ann', 'ben'].map(serve)))); process.exit();`;
    const { stdout, stderr } = await runScript(script, AS_MODULE);
    assert.equal(stdout, 'ann,ben\n', stderr);
  });

  test('tracers and loggers that an ES module took before start() export, and forceFlush() delivers', async (t) => {
    const collector = await startCollector(t);
    const script = `import * as api from '@opentelemetry/api'; import { logs } from '@opentelemetry/api-logs';
      import { start } from 'otel-actuator';
      const tracer = api.trace.getTracer('app'), loggers = [api.logs ?? logs, logs].map((one) => one.getLogger('app'));
      start();
      tracer.startSpan('work').end(); for (const logger of loggers) logger.emit({ body: 'hello' });
      api.metrics.getMeter('app').createCounter('orders').add(1);
      const providers = [api.trace.getTracerProvider().getDelegate(), api.metrics.getMeterProvider(), logs.getLoggerProvider()];
      await Promise.all(providers.map((provider) => provider.forceFlush()));
      process.exit();`;
    const late = { OTEL_METRIC_EXPORT_INTERVAL: 600_000, OTEL_BSP_SCHEDULE_DELAY: 600_000 };
    const { stderr } = await runScript(script, { ...AS_MODULE, preload: false, env: { ...collector.env, ...late } });
    const orders = collector.exports[0]?.points.find(({ name }) => name === 'orders');
    assert.deepEqual([collector.spans.length, collector.logs.length, orders?.asDouble], [1, 2, 1], stderr);
  });

  test('with nothing exported, serving, calling and scraping load no SDK', async (t) => {
    const { url, management } = await runApp(
      t,
      `const server = require('node:http').createServer(async (request, response) => {
        if (request.url === '/') await (await fetch('http://127.0.0.1:' + server.address().port + '/inner')).text();
        response.end(JSON.stringify(${SDK_FILES}));
      }).listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`,
      { env: { OTEL_SERVICE_NAME: 'shop' } },
    );
    await (await fetch(url)).text();
    const { value } = await scrape(management);
    const version = require('@opentelemetry/resources').defaultResource().attributes['telemetry.sdk.version'];
    assert.equal(value('target_info', { service_name: 'shop', telemetry_sdk_version: version }), 1);
    assert.ok(value('v8js_memory_heap_used_bytes') > 0);
    assert.deepEqual(await (await fetch(url)).json(), []);
  });

  test('with no file descriptor left, the first span and the first header are not lost', async () => {
    const script = `const fs = require('node:fs'); const { propagation, trace, ROOT_CONTEXT } = require('@opentelemetry/api');
      const use = () => [trace.getTracer('app').startSpan('work').isRecording(),
        propagation.extract(ROOT_CONTEXT, { baggage: 'a=1' }) !== ROOT_CONTEXT].join();
      const taken = []; try { for (;;) taken.push(fs.openSync(process.execPath)); } catch {}
      const starved = use(); for (const fd of taken) fs.closeSync(fd);
      console.log(starved, use());`;
    const limited = ['-c', 'ulimit -n 128 && exec "$@"', 'sh', process.execPath, '--require', REGISTER, '-e', script];
    const run = launch('sh', limited);
    await run.exited;
    assert.equal(run.stdout, 'true,true true,true\n', run.stderr);
  });
});
