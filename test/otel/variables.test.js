const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { runScript } = require('../support/app');
const { LOGS_API, startCollector } = require('../support/collector');

const WORK = `${LOGS_API} const { ROOT_CONTEXT, trace } = require('@opentelemetry/api');
  const tracer = trace.getTracer('app'); const attributes = { a: 'abcdef', b: 'abcdef', c: 'abcdef' };
  const parent = (traceFlags) => ({ traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), isRemote: true, traceFlags });
  const links = [1, 2].map(() => ({ context: parent(1), attributes }));
  for (const [name, flags] of [['root'], ['sampled', 1], ['unsampled', 0]]) for (let n = 0; n < 3; n++) {
    const within = flags === undefined ? ROOT_CONTEXT : trace.setSpanContext(ROOT_CONTEXT, parent(flags));
    tracer.startSpan(name, { attributes, links }, within).addEvent('x', attributes).addEvent('y', attributes).end();
    logs.getLogger('app').emit({ body: name, attributes });
  }`;
const stock = `const sdk = new (require('@opentelemetry/sdk-node').NodeSDK)({ autoDetectResources: false }); sdk.start();
  ${WORK} setTimeout(() => sdk.shutdown(), 300)`;
const ours = `${WORK} setTimeout(() => {}, 300)`;

const prefixed = (variables) =>
  Object.fromEntries(Object.entries(variables).map(([name, value]) => [`OTEL_${name}`, value]));
const sorted = (items) => items.map((item) => JSON.stringify(item)).sort();

/** What reaches the collector. */
async function exported(t, script, variables) {
  const collector = await startCollector(t);
  const { OTEL_EXPORTER_OTLP_ENDPOINT } = collector.env;
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json', ...prefixed(variables) };
  const { code, stderr } = await runScript(script, { env, preload: script === ours && '--require' });
  assert.equal(code, 0, stderr);
  const sizes = (parts = []) => parts.map(({ attributes }) => attributes.length);
  const data = {
    spans: sorted(
      collector.spans.map(({ name, attributes, events, links }) => [name, attributes, sizes(events), sizes(links)]),
    ),
    logs: sorted(collector.logs.map(({ body, attributes }) => [body, attributes])),
    batches: [sorted(collector.batches.spans), sorted(collector.batches.logs)],
  };
  return { data, stderr, metricExports: collector.exports.length };
}

const NUMBERS = [
  ...['BSP', 'BLRP'].flatMap((prefix) =>
    ['MAX_QUEUE_SIZE', 'MAX_EXPORT_BATCH_SIZE', 'SCHEDULE_DELAY', 'EXPORT_TIMEOUT'].map((name) => `${prefix}_${name}`),
  ),
  ...['', 'TRACES_', 'METRICS_', 'LOGS_'].map((signal) => `EXPORTER_OTLP_${signal}TIMEOUT`),
  ...['', 'SPAN_', 'LOGRECORD_'].flatMap((of) => [`${of}ATTRIBUTE_COUNT_LIMIT`, `${of}ATTRIBUTE_VALUE_LENGTH_LIMIT`]),
  ...['EVENT', 'LINK'].flatMap((part) => [`SPAN_${part}_COUNT_LIMIT`, `${part}_ATTRIBUTE_COUNT_LIMIT`]),
  'METRIC_EXPORT_INTERVAL',
  'METRIC_EXPORT_TIMEOUT',
];
const all = (pattern, value) =>
  Object.fromEntries(NUMBERS.filter((name) => pattern.test(name)).map((name) => [name, value]));

const BAD = {
  'negative numbers': all(/./, -1),
  'text for numbers': all(/./, '5s'),
  infinity: all(/./, 'Infinity'),
  zeros: all(/SIZE|INTERVAL|OTLP|LENGTH/, 0),
  'fractions for counts': all(/SIZE|LIMIT/, 0.5),
  'times that no timer holds': all(/DELAY|TIMEOUT|INTERVAL/, 2 ** 31),
  'a batch larger than its queue': all(/BATCH/, 5000),
  'unknown names': {
    TRACES_SAMPLER: 'sometimes',
    EXPORTER_OTLP_TRACES_PROTOCOL: 'pigeon',
    EXPORTER_OTLP_COMPRESSION: 'zip',
    EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'both',
    LOGS_EXPORTER: 'otlp,prometheus',
    PROPAGATORS: 'smoke',
    SDK_DISABLED: 'yes',
  },
};
const AS_STOCK = [
  { TRACES_SAMPLER: 'sometimes' },
  { TRACES_SAMPLER: 'always_on', BSP_MAX_EXPORT_BATCH_SIZE: 4, BLRP_MAX_EXPORT_BATCH_SIZE: 2 },
  { TRACES_SAMPLER: 'traceidratio', TRACES_SAMPLER_ARG: -1, BSP_MAX_QUEUE_SIZE: 3, BLRP_MAX_QUEUE_SIZE: 3 },
  { TRACES_SAMPLER: 'parentbased_traceidratio', TRACES_SAMPLER_ARG: 0 },
  {
    ATTRIBUTE_COUNT_LIMIT: 2,
    ATTRIBUTE_VALUE_LENGTH_LIMIT: 3,
    LOGRECORD_ATTRIBUTE_COUNT_LIMIT: 1,
    SPAN_EVENT_COUNT_LIMIT: 0,
  },
  { SPAN_LINK_COUNT_LIMIT: 1, SPAN_ATTRIBUTE_PER_EVENT_COUNT_LIMIT: 1, SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT: 2 },
];

describe('OTEL_* variables', { concurrency: 3 }, () => {
  let defaults;
  for (const [name, variables] of Object.entries(BAD)) {
    test(`${name}: each warns once, and the export is the stock SDK's with none set`, async (t) => {
      const { data, stderr, metricExports } = await exported(t, ours, variables);
      defaults ??= exported(t, stock, {});
      assert.deepEqual(data, (await defaults).data);
      assert.deepEqual([data.spans.length, data.logs.length, metricExports], [6, 9, 1]);
      for (const variable of Object.keys(variables))
        assert.equal(stderr.split(`OTEL_${variable} m`).length, 2, variable);
    });
  }

  for (const variables of AS_STOCK) {
    test(`${JSON.stringify(variables)} exports what the stock SDK does`, async (t) => {
      assert.deepEqual((await exported(t, ours, variables)).data, (await exported(t, stock, variables)).data);
    });
  }

  test('a ratio above 1 warns; a delay or an export timeout of 0 is fine', async (t) => {
    const variables = { TRACES_SAMPLER: 'TraceIdRatio', TRACES_SAMPLER_ARG: 50, ...all(/DELAY|EXPORT_TIMEOUT/, 0) };
    const { data, stderr } = await exported(t, ours, variables);
    assert.deepEqual([data.spans.length, data.logs.length], [9, 9]);
    assert.deepEqual(stderr.match(/OTEL_\w+/g), ['OTEL_TRACES_SAMPLER_ARG']);
  });

  test('a gRPC endpoint that is no address is logged, and the app starts', async () => {
    const env = prefixed({ EXPORTER_OTLP_ENDPOINT: 'http://[', EXPORTER_OTLP_PROTOCOL: 'grpc' });
    const { stdout, stderr } = await runScript(`console.log('ran')`, { env });
    assert.equal(stdout, 'ran\n');
    assert.match(stderr, /otlp\.traces failed: .*Invalid URL/);
  });
});
