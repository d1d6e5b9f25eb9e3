const assert = require('node:assert/strict');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const { AggregationType, DataPointType, MetricReader } = require('@opentelemetry/sdk-metrics');
const { measured, otel } = require('otel-actuator');
const { setClock } = require('otel-actuator/testing');
const { runApp, waitFor } = require('../../support/app');
const { startCollector } = require('../../support/collector');
const { started } = require('../../support/management');

/** The second batch is so far from the first that the scale falls. */
const BATCHES = [
  [0, 0.3, 0.3, 1.7],
  [0.3, 1e-6, 3000],
];
const APP = `
  const histogram = require('@opentelemetry/api').metrics.getMeter('shop').createHistogram('size');
  const clock = require('otel-actuator/testing').setClock();
  const work = require('otel-actuator').measured('work', (seconds) => clock.advance(seconds * 1000));
  const batches = ${JSON.stringify(BATCHES)};
  const next = () => batches.shift().forEach((value) => { histogram.record(value); work(value); });
  next();
  process.stdin.on('data', next);`;

/** Each value's bucket, by OTLP's formula. */
function assertHolds({ count, scale, zeroCount = 0, positive: { offset = 0, bucketCounts } }, values) {
  const expected = values.filter((value) => value > 0).map((value) => Math.ceil(Math.log2(value) * 2 ** scale) - 1);
  const got = bucketCounts.flatMap((times, slot) => Array(Number(times)).fill(offset + slot));
  assert.deepEqual(
    [Number(count), Number(zeroCount), got],
    [values.length, values.length - expected.length, expected.sort((a, b) => a - b)],
  );
}

for (const [protocol, temporality] of [
  ['http/protobuf', 'cumulative'],
  ['http/json', 'delta'],
  ['grpc', 'delta'],
]) {
  test(`${temporality} exponential histograms arrive over ${protocol}`, async (t) => {
    const collector = await startCollector(t, protocol);
    const env = {
      ...collector.env,
      OTEL_METRIC_EXPORT_INTERVAL: 300,
      ACTUATOR_NATIVE_HISTOGRAMS: 'true',
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: temporality,
    };
    const app = await runApp(t, APP, { server: false, env });
    const arrived = (name, { length }) =>
      waitFor(() =>
        collector.exports
          .flatMap(({ points }) => points)
          .find((point) => point.name === name && Number(point.count) === length),
      );
    for (const name of ['size', 'work']) assertHolds(await arrived(name, BATCHES[0]), BATCHES[0]);
    app.child.stdin.write('\n');
    const second = temporality === 'delta' ? BATCHES[1] : BATCHES.flat();
    for (const name of ['size', 'work']) assertHolds(await arrived(name, second), second);
  });
}

test('a reader that is handed in keeps its aggregation', async (t) => {
  class Reader extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
    async find(name) {
      const { scopeMetrics } = (await this.collect()).resourceMetrics;
      return scopeMetrics.flatMap((scope) => scope.metrics).find(({ descriptor }) => descriptor.name === name);
    }
  }
  const exponential = { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxSize: 20 } };
  const plain = new Reader();
  const small = new Reader({
    aggregationSelector: (type) => (type === 'HISTOGRAM' ? exponential : { type: AggregationType.DEFAULT }),
  });
  otel.use({ metricReaders: [plain, small] });
  await started(t, { nativeHistograms: true });
  const clock = setClock();
  const work = measured('work', (seconds) => clock.advance(seconds * 1000));
  const histogram = metrics.getMeter('shop').createHistogram('size');
  for (const value of BATCHES.flat()) {
    work(value);
    histogram.record(value);
  }
  for (const name of ['work', 'size']) assert.equal((await plain.find(name)).dataPointType, DataPointType.HISTOGRAM);
  // The SDK itself aggregates `size` for this reader.
  const [ours, stock] = [await small.find('work'), await small.find('size')].map(
    ({ dataPoints }) => dataPoints.find(({ value }) => value.count > 0).value,
  );
  assert.deepEqual([ours.scale, ours.zeroCount, ours.positive], [stock.scale, stock.zeroCount, stock.positive]);
});
