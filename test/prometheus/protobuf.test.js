const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { ExponentialBuckets } = require('../../dist/metrics/exponential');
const { writeProtobuf } = require('../../dist/prometheus/protobuf');
const { expose } = require('../support/scrape');
const { bucketsOf, decode, labelsOf } = require('./fixtures/protobuf');

async function chunksOf(families, tags = {}) {
  const chunks = [];
  await writeProtobuf(families, tags, async (chunk) => void chunks.push(Buffer.from(chunk)));
  return chunks;
}
const written = async (families, tags) => decode(Buffer.concat(await chunksOf(families, tags)));

function pointOf(values, labels = {}) {
  const exponential = new ExponentialBuckets();
  for (const value of values) exponential.record(value);
  return { labels, bounds: [1], counts: [values.length, 0], sum: values.reduce((a, b) => a + b, 0), exponential };
}
const histogram = (...points) => ({ name: 'h', help: '', type: 'histogram', points });

test("each value is in the bucket that Prometheus's formula gives it", async () => {
  const value = fc.oneof(
    fc.constantFrom(0, 0.25, 1, 2),
    fc.integer({ min: -2e7, max: 1e7 }).map((x) => Math.exp(x / 1e6)),
  );
  const property = fc.asyncProperty(fc.array(value, { maxLength: 200, size: 'max' }), async (values) => {
    const [{ histogram: got }] = (await written([histogram(pointOf(values))])).get('h').metric;
    const expected = new Map();
    for (const one of values.filter((one) => one > 0)) {
      const index = Math.ceil(Math.log2(one) * 2 ** got.schema) + 0;
      expected.set(index, (expected.get(index) ?? 0) + 1);
    }
    assert.deepEqual(bucketsOf(got), expected);
    assert.deepEqual([got.count, got.zeroCount ?? 0], [values.length, values.filter((one) => one === 0).length]);
    assert.ok(got.zeroThreshold > 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test('any labels and numbers read as in the text, also the second time', async () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom('"', '\n', '\uD800', '\0'), fc.string({ unit: 'grapheme' })),
    size: 'medium',
  });
  const tags = { zone: 'é' };
  const property = fc.asyncProperty(text, fc.double(), async (label, value) => {
    const families = [
      { name: 'a.b', help: label, type: 'counter', points: [{ labels: { 'x.y': `-${label}` }, value }] },
    ];
    const [sample] = (await expose(families, { tags })).samples;
    for (let time = 0; time < 2; time++) {
      const [metric] = (await written(families, tags)).get(sample.name).metric;
      assert.deepEqual([labelsOf(metric), metric.counter.value], [sample.labels, value]);
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 100 });
});

test('counts past 32 bits, maxima, exemplars, and timers without buckets', async () => {
  const exemplar = (value, time) => ({ traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), value, time });
  const exponential = { scale: 4, zeroCount: 0, offset: -3, counts: [2 ** 40, 1] };
  const exemplars = [exemplar(0.9, 1_700_000_000_250), exemplar(2, 1_600_000_000_000)];
  const families = await written([
    histogram({ labels: {}, bounds: [1], counts: [2 ** 40, 1], sum: 5, max: 2, exponential, exemplars }),
    { ...histogram({ ...pointOf([1, 2]), bounds: [] }), name: 'bare' },
  ]);
  const { histogram: got } = families.get('h').metric[0];
  assert.deepEqual([got.count, ...bucketsOf(got)], [2 ** 40 + 1, [-2, 2 ** 40], [-1, 1]]);
  assert.deepEqual(
    got.exemplars.map(({ value }) => value),
    [2, 0.9],
  );
  assert.deepEqual(got.bucket[0].exemplar.timestamp, { seconds: 1_700_000_000, nanos: 250e6 });
  assert.deepEqual(labelsOf(got.exemplars[0]), { trace_id: 'a'.repeat(32), span_id: 'b'.repeat(16) });
  assert.equal(families.get('h_max').metric[0].gauge.value, 2);
  assert.deepEqual(families.get('bare').metric[0].summary, { count: 2, sum: 3 });
});

test('a family of megabytes goes out in chunks, and values recorded meanwhile leave it whole', async () => {
  const points = Array.from({ length: 5000 }, (_, id) => pointOf([1], { id, padding: 'x'.repeat(200) }));
  const recording = setInterval(() => {
    for (const point of points.slice(-500)) {
      point.exponential.record(2 ** (point.counts[0]++ % 20));
    }
  }, 0);
  const chunks = await chunksOf([histogram(...points)]).finally(() => clearInterval(recording));
  assert.ok(chunks.length > 4 && chunks.every(({ length }) => length <= 256 * 1024));
  const { metric } = decode(Buffer.concat(chunks)).get('h');
  assert.ok(metric.length === 5000 && metric.at(-1).histogram.count > 1);
  for (const { histogram: one } of metric)
    assert.equal(
      [...bucketsOf(one).values()].reduce((a, b) => a + b),
      one.count,
    );
});
