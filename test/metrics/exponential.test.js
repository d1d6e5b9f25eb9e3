const assert = require('node:assert/strict');
const { test } = require('node:test');
const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
const { AggregationType, MeterProvider } = require('@opentelemetry/sdk-metrics');
const fc = require('fast-check');
const { ExponentialBuckets, quantileOf, sumOfExponentials } = require('../../dist/metrics/exponential');

function bucketsWith(values) {
  const buckets = new ExponentialBuckets();
  for (const value of values) buckets.record(value);
  return buckets;
}

const microsecondToHour = fc.integer({ min: 0, max: 1e6 }).map((step) => 1e-6 * 3.6e9 ** (step / 1e6));
const durations = fc.array(fc.oneof(microsecondToHour, fc.constantFrom(0, 0.25, 1, 2)), {
  minLength: 1,
  size: 'medium',
});

test('percentiles are within 5% from a microsecond to an hour', () => {
  const property = fc.property(durations, fc.constantFrom(1, 50, 95, 99, 100), (values, percent) => {
    const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
    const estimate = quantileOf(bucketsWith(values), percent / 100);
    assert.ok(Math.abs(estimate - exact) <= 0.05 * exact, `${estimate} for ${exact}`);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
  assert.equal(quantileOf(bucketsWith([]), 0.5), undefined);
});

test("the buckets are those of the SDK's exponential histogram", async () => {
  const property = fc.asyncProperty(durations, async (values) => {
    const reader = new PrometheusExporter({ preventServerStart: true });
    const views = [
      { instrumentName: 'h', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxSize: 2000 } } },
    ];
    const histogram = new MeterProvider({ readers: [reader], views }).getMeter('m').createHistogram('h');
    for (const value of [...values, 1]) histogram.record(value);
    const { scale, zeroCount, positive } = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics[0]
      .dataPoints[0].value;
    const ours = sumOfExponentials(bucketsWith([...values, 1]));
    const counts = ours.counts.map(() => 0);
    positive.bucketCounts.forEach((count, slot) => {
      counts[((positive.offset + slot) >> (scale - ours.scale)) - ours.offset] += count;
    });
    assert.deepEqual([ours.zeroCount, ours.counts], [zeroCount, counts]);
  });
  await fc.assert(property, { seed: 2, numRuns: 100 });
});

test('a bucket includes its upper bound and nothing above', () => {
  for (let index = -40; index <= 40; index++) {
    const bound = 2 ** Math.floor(index / 16) * 2 ** ((index & 15) / 16);
    const offsets = [bound, bound * (1 + Number.EPSILON)].map(
      (value) => sumOfExponentials(bucketsWith([value])).offset,
    );
    assert.deepEqual(offsets, [index - 1, index]);
  }
});

test('a sum of buckets equals the buckets of all the values', () => {
  const property = fc.property(durations, durations, (one, other) => {
    const sum = sumOfExponentials(bucketsWith(one), bucketsWith(other));
    const whole = bucketsWith([...one, ...other]);
    const atCoarser = (buckets) => sumOfExponentials(buckets, { scale: 3, zeroCount: 0, offset: 0, counts: [] });
    assert.deepEqual(atCoarser(sum), atCoarser(whole));
  });
  fc.assert(property, { seed: 3 });
});

test('only the range seen is held, and any range is bounded', () => {
  assert.ok(bucketsWith([0.1, 0.11]).counts.byteLength < 100);
  assert.ok(bucketsWith([1e-6, 3600]).counts.byteLength < 1200);
  const extreme = bucketsWith([Number.MIN_VALUE, 1e-300, 1, Number.MAX_VALUE]);
  assert.ok(extreme.counts.length < 1100);
  assert.equal(
    extreme.counts.reduce((sum, count) => sum + count, extreme.zeroCount),
    4,
  );
});

test('a count goes on past 32 bits', () => {
  const buckets = new ExponentialBuckets();
  buckets.add({ scale: 4, zeroCount: 0, offset: -1, counts: [2 ** 32 - 2] });
  for (let call = 0; call < 3; call++) buckets.record(1);
  assert.deepEqual(sumOfExponentials(buckets).counts, [2 ** 32 + 1]);
});
