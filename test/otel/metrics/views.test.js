const assert = require('node:assert/strict');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const sdk = require('@opentelemetry/sdk-metrics');
const { measured, otel } = require('otel-actuator');
const { started } = require('../../support/management');
const { scrape } = require('../../support/scrape');

const { DROP, EXPLICIT_BUCKET_HISTOGRAM, EXPONENTIAL_HISTOGRAM } = sdk.AggregationType;
const meter = () => metrics.getMeter('app');

class DeltaReader extends sdk.MetricReader {
  constructor() {
    super({ aggregationTemporalitySelector: () => sdk.AggregationTemporality.DELTA });
  }
  async onForceFlush() {}
  async onShutdown() {}
  async values(pattern) {
    const all = (await this.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
    const found = all.filter(({ descriptor }) => pattern.test(descriptor.name));
    return found.flatMap(({ dataPoints }) => dataPoints.map(({ value }) => value));
  }
}

test('views shape the scrape, also for instruments made before them', async (t) => {
  const { url, lines } = await started(t, { maxSeries: 3 });
  const [visits, used] = ['visits', 'used'].map((name) => meter().createCounter(name));
  used.add(5);
  otel.use({
    views: [
      {
        instrumentName: 'visits',
        name: 'by.plan',
        attributesProcessors: [sdk.createDenyListAttributesProcessor(['id'])],
      },
      { instrumentName: 'wait', aggregation: { type: EXPLICIT_BUCKET_HISTOGRAM, options: { boundaries: [3] } } },
      { instrumentName: 'fine', aggregation: { type: EXPONENTIAL_HISTOGRAM } },
    ],
  });
  otel.use({
    views: ['v8js.memory.*', 'used'].map((instrumentName) => ({ instrumentName, aggregation: { type: DROP } })),
  });
  for (let id = 0; id < 10; id++) visits.add(1, { id, plan: 'pro' });
  for (const name of ['wait', 'fine', 'plain']) for (const value of [1, 7]) meter().createHistogram(name).record(value);
  const { all, text, value } = await scrape(url);
  assert.equal(value('by_plan_total', { plan: 'pro', otel_scope_name: 'app' }), 10);
  assert.deepEqual(
    all('wait_bucket').map(({ labels, value }) => `${labels.le} ${value}`),
    ['3.0 1', '+Inf 2'],
  );
  assert.deepEqual([value('fine_sum'), value('plain_count')], [8, 2]);
  assert.doesNotMatch(text, /visits|used_total|v8js_memory/);
  assert.match(text, /nodejs_eventloop_time/);
  assert.equal(lines.filter((line) => /used had values before its view/.test(line)).length, 1);
});

test("a view's series stay bounded over many scrapes, and a later reader gets its deltas", async (t) => {
  const { url } = await started(t, { maxSeries: 3 });
  otel.use({ views: [{ instrumentName: 'hits' }] });
  const reader = new DeltaReader();
  otel.use({ metricReaders: [reader] });
  for (let id = 0; id < 6; id++) {
    meter().createCounter('hits').add(1, { id });
    await scrape(url);
    assert.deepEqual(await reader.values(/^hits$/), [1]);
  }
  assert.deepEqual(
    (await scrape(url)).all('hits_total').map(({ value }) => value),
    [1, 1, 1, 3],
  );
});

test('a view that the SDK cannot use throws at once', () => {
  assert.throws(() => otel.use({ views: [{ name: 'all' }] }), /no selector/);
  assert.throws(() => otel.use({ views: [5] }), /views must be a list/);
});

test('an idle timer sends no delta', async (t) => {
  await started(t);
  const reader = new DeltaReader();
  otel.use({ metricReaders: [reader] });
  const work = measured({ name: 'idle' }, () => {});
  const counts = [];
  for (const calls of [2, 0, 1]) {
    for (let call = 0; call < calls; call++) work();
    counts.push((await reader.values(/^idle/)).map((value) => value.count ?? 'max'));
  }
  assert.deepEqual(counts, [[2, 'max'], [], [1, 'max']]);
});

test('a total that returns after many others is not sent again', async (t) => {
  await started(t, { maxSeries: 2 });
  const reader = new DeltaReader();
  otel.use({ metricReaders: [reader] });
  let seen;
  meter()
    .createObservableCounter('starts')
    .addCallback((result) => result.observe(...seen));
  const deltas = [];
  for (const [step, pod] of [...'abcdea'].entries()) {
    seen = [10 + step, { pod }];
    deltas.push(...(await reader.values(/^starts$/)));
  }
  assert.deepEqual(deltas, [10, 11, 12, 13, 14, 5]);
});

test('OpenMetrics has no clash with a _created name, and no sum beside a negative bound', async (t) => {
  const { url } = await started(t);
  for (const name of ['orders', 'orders.created', 'jobs', 'size.created']) meter().createCounter(name).add(1);
  for (const name of ['jobs.created', 'wait.created']) meter().createGauge(name).record(1);
  for (const name of ['size', 'wait']) meter().createHistogram(name).record(1);
  meter()
    .createHistogram('drift', { advice: { explicitBucketBoundaries: [-1, 1] } })
    .record(1);
  const [open, plain] = [await scrape(url, { accept: 'application/openmetrics-text' }), await scrape(url)];
  const types = new Map(Array.from(open.text.matchAll(/^# TYPE (\S+) (\S+)/gm), ([, name, type]) => [name, type]));
  for (const [name, type] of types) assert.ok(/gauge|unknown/.test(type) || !types.has(`${name}_created`), name);
  const names = ({ samples }) =>
    samples.map(({ name }) => name).filter((name) => /^(orders|jobs|size|wait|drift)/.test(name));
  assert.deepEqual(
    names(open).sort(),
    names(plain)
      .filter((name) => !/^drift_(sum|count)/.test(name))
      .sort(),
  );
  assert.equal(plain.value('drift_sum'), 1);
});
