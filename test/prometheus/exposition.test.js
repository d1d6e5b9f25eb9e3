const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { test } = require('node:test');
const { PrometheusExporter, PrometheusSerializer } = require('@opentelemetry/exporter-prometheus');
const { MeterProvider } = require('@opentelemetry/sdk-metrics');
const fc = require('fast-check');
const { setLogger } = require('otel-actuator');
const { StoreProvider } = require('../../dist/otel/metrics/store-provider');
const { writeExposition } = require('../../dist/prometheus/exposition');
const { metricName } = require('../../dist/metrics/names');
const { needs } = require('../support/programs');
const { expose, parse } = require('../support/scrape');

// Names that clash are left out, with a warning.
setLogger({ info() {}, warn() {}, error() {} });

const nasty = fc.string({
  unit: fc.oneof(
    fc.constantFrom('"', '\\', '\n', '\r', '\uD800', '}', ',', '#', ' ', 'n'),
    fc.string({ unit: 'grapheme', maxLength: 1 }),
  ),
});
const gauge = (name, labels = {}, help = '') => ({ name, help, type: 'gauge', points: [{ labels, value: 1 }] });
const histogram = (name, labels = {}, bounds = [1]) => ({
  name,
  help: '',
  type: 'histogram',
  points: [{ labels, bounds, counts: [1, 2], sum: 3, max: 2 }],
});

test('any label value and number survive the round trip', async () => {
  const property = fc.asyncProperty(nasty, nasty, fc.double(), fc.boolean(), async (text, help, value, openMetrics) => {
    const families = [
      { name: 'a', help, type: 'gauge', points: [{ labels: { text }, value }] },
      histogram('b', { text }),
    ];
    const { samples } = await expose(families, { openMetrics });
    assert.equal(samples.length, 6);
    for (const { labels } of samples) assert.equal(labels.text, text.toWellFormed().replaceAll('\0', '\uFFFD'));
    assert.equal(samples[0].value, value + 0);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test("Prometheus' own parser accepts any names, labels and clashes", needs('promtool', 'prometheus'), async () => {
  const name = fc.oneof(
    nasty.map((text) => `m${text}`),
    fc.constantFrom('x', 'x_count', 'x_max', 'x-bucket', '9'),
  );
  const labels = fc.dictionary(fc.oneof(nasty, fc.constantFrom('le', 'a.b', 'a_b', '__name__')), nasty, { maxKeys: 4 });
  const family = fc
    .tuple(fc.boolean(), name, labels, nasty)
    .map(([plain, ...parts]) => (plain ? gauge(...parts) : histogram(parts[0], parts[1])));
  const { text, samples } = await expose(fc.sample(family, { seed: 2, numRuns: 300 }));
  assert.ok(samples.length > 300);
  assert.equal(new Set(samples.map(({ name, labels }) => name + JSON.stringify(labels))).size, samples.length);
  // 3 is for lint findings, which random names are bound to cause; a parse error is 1.
  const { status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: text, encoding: 'utf8' });
  assert.ok(status === 0 || status === 3, stderr);
});

test("the app's metrics read as the stock serializer writes them", async () => {
  const reader = new PrometheusExporter({ preventServerStart: true });
  const store = new StoreProvider(() => true);
  for (const provider of [new MeterProvider({ readers: [reader] }), store]) {
    const meter = provider.getMeter('shop', '1.0');
    meter.createCounter('orders.placed').add(2, { 'order.kind': 'a"b', list: [1, 2] });
    meter.createUpDownCounter('queue-length').add(-1);
    meter.createHistogram('size', { advice: { explicitBucketBoundaries: [0.5, 1.5] } }).record(1, { ok: true });
  }
  const { resourceMetrics } = await reader.collect();
  const stock = parse(new PrometheusSerializer('', false, undefined, true).serialize(resourceMetrics));
  const ours = await expose(store.instruments().map(({ instrument }) => instrument.read()));
  assert.equal(ours.samples.length, 7);
  assert.deepEqual(new Set(ours.samples), new Set(stock.samples));
});

test('names carry their unit once', () => {
  const names = [
    [{ name: 'a.time', unit: 's', type: 'counter' }, 'a_time_seconds_total'],
    [{ name: 'a_seconds', unit: 's', type: 'histogram' }, 'a_seconds'],
    [{ name: 'a', unit: 'By/s', type: 'gauge' }, 'a_bytes_per_second'],
    [{ name: 'a', unit: '1', type: 'gauge' }, 'a_ratio'],
    [{ name: 'a_total', unit: '{call}', type: 'counter' }, 'a_total'],
  ];
  for (const [family, name] of names) assert.equal(metricName(family), name);
});

test('OpenMetrics names counters bare, carries exemplars, and ends', async () => {
  const timed = histogram('t');
  timed.points[0].exemplars = [{ traceId: 'a', spanId: 'b', value: 0.5, time: 1500 }];
  const families = [{ ...gauge('c'), type: 'counter' }, timed];
  const { text } = await expose(families, { openMetrics: true, tags: { region: 'eu' } });
  assert.match(text, /^# TYPE c counter\nc_total\{region="eu"\} 1$/m);
  assert.match(text, /^t_bucket\{region="eu",le="1.0"\} 1 # \{trace_id="a",span_id="b"\} 0.5 1.5$/m);
  assert.ok(text.endsWith('# EOF\n'));
  assert.doesNotMatch((await expose(families)).text, /trace_id|EOF/);
});

test('the event loop turns while megabytes are written', async () => {
  const bounds = Array.from({ length: 47 }, (_, index) => index);
  const points = Array.from({ length: 3000 }, (_, id) => ({
    labels: { id },
    bounds,
    counts: Array(48).fill(1),
    sum: 1,
  }));
  let sinceTurn = 0;
  let total = 0;
  await writeExposition(
    [{ name: 'big', help: '', type: 'histogram', points }],
    { openMetrics: false, tags: {} },
    async (chunk) => {
      total += chunk.length;
      sinceTurn += chunk.length;
      assert.ok(sinceTurn < 600_000);
      setImmediate(() => {
        sinceTurn = 0;
      });
    },
  );
  assert.ok(total > 4e6);
});
