const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { runScript } = require('../support/app');
const { LOGS_API, startCollector } = require('../support/collector');

const LATE = { OTEL_BLRP_SCHEDULE_DELAY: 600_000, OTEL_METRIC_EXPORT_INTERVAL: 600_000, OTEL_SERVICE_NAME: 'ours' };
const START = `const actuator = require('otel-actuator').start();`;
const THEIR_PROCESSOR = `const processor = { onEmit: ({ body }) => console.log(body), async forceFlush() {}, async shutdown() {} };`;
const THEIRS = {
  NodeSDK: `new (require('@opentelemetry/sdk-node').NodeSDK)({ autoDetectResources: false, spanProcessors: [],
    metricReaders: [], logRecordProcessors: [processor] }).start();`,
  'a LoggerProvider': `logs.setGlobalLoggerProvider(new (require('@opentelemetry/sdk-logs').LoggerProvider)({ processors: [processor] }));`,
};
const bodies = ({ logs }) => logs.map(({ body }) => body);

describe('logs', { concurrency: 3 }, () => {
  for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
    test(`${protocol}: flushed when the process ends`, async (t) => {
      const collector = await startCollector(t, protocol);
      const { stderr } = await runScript(
        `${LOGS_API} logs.getLogger('app').emit({ body: 'last', attributes: { a: 'b' } })`,
        {
          env: { ...collector.env, ...LATE },
        },
      );
      assert.deepEqual(collector.logs, [{ service: 'ours', body: 'last', attributes: { a: 'b' } }], stderr);
      assert.doesNotMatch(stderr, /gave up|failed/);
    });
  }

  for (const signal of ['SIGTERM', 'SIGINT']) {
    test(`flushed on ${signal}, when nothing else is exported`, async (t) => {
      const collector = await startCollector(t);
      const run = await runScript(
        `${LOGS_API} logs.getLogger('app').emit({ body: 'last' }); setInterval(() => {}, 1000); process.kill(process.pid, '${signal}')`,
        { env: { ...collector.env, ...LATE, OTEL_TRACES_EXPORTER: 'none', OTEL_METRICS_EXPORTER: 'none' } },
      );
      assert.deepEqual([run.signal, bodies(collector)], [signal, ['last']]);
    });
  }

  test('a logger from before start() works, and so does a second start()', async (t) => {
    const collector = await startCollector(t);
    const { stderr } = await runScript(
      `${LOGS_API} const early = logs.getLogger('app'); ${START} early.emit({ body: 'first' });
      actuator.stop().then(() => { ${START} early.emit({ body: 'second' }); })`,
      { preload: false, env: { ...collector.env, ...LATE } },
    );
    assert.deepEqual(bodies(collector), ['first', 'second'], stderr);
  });

  for (const [name, theirs] of Object.entries(THEIRS)) {
    test(`${name} started before us gets every record`, async (t) => {
      const collector = await startCollector(t);
      const { stdout, stderr } = await runScript(
        `${LOGS_API} ${THEIR_PROCESSOR} ${theirs} ${START} logs.getLogger('app').emit({ body: 'one' });
        actuator.stop().then(() => logs.getLogger('app').emit({ body: 'two' }))`,
        { preload: false, env: { ...collector.env, ...LATE } },
      );
      assert.deepEqual([stdout, bodies(collector)], ['one\ntwo\n', []], stderr);
    });

    for (const exporter of ['otlp', 'none']) {
      test(`${name} started after us gets every record from then on (our exporter: ${exporter})`, async (t) => {
        const collector = await startCollector(t);
        const { stdout, stderr } = await runScript(
          `${START} ${LOGS_API} ${THEIR_PROCESSOR} logs.getLogger('app').emit({ body: 'before' });
          const early = require('@opentelemetry/api').logs?.getLogger('early') ??
            require(require.resolve('@opentelemetry/api-logs', { paths: [${
              name === 'NodeSDK' ? "require.resolve('@opentelemetry/sdk-node')" : 'process.cwd()'
            }] })).logs.getLogger('early');
          ${theirs} early.emit({ body: 'one' }); logs.getLogger('app').emit({ body: 'two' });
          actuator.stop().then(() => logs.getLogger('app').emit({ body: 'three' }))`,
          { preload: false, env: { ...collector.env, ...LATE, OTEL_LOGS_EXPORTER: exporter } },
        );
        assert.deepEqual(
          [stdout, bodies(collector)],
          ['one\ntwo\nthree\n', exporter === 'otlp' ? ['before'] : []],
          stderr,
        );
      });
    }
  }

  test("the app's stack traces and variables are as they were", async (t) => {
    const { env } = await startCollector(t);
    const script = `${LOGS_API} Error.stackTraceLimit = 7; logs.getLogger('app');
      console.log(Error.stackTraceLimit, new Error('x').stack.slice(0, 15), process.env.OTEL_LOGS_EXPORTER)`;
    assert.equal((await runScript(script, { env })).stdout, (await runScript(script, { preload: false })).stdout);
  });
});
