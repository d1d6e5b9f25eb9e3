const assert = require('node:assert/strict');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
const fc = require('fast-check');
const { measured, otel, setLogger, start } = require('otel-actuator');
const { started } = require('../../support/management');
const { localScrape, scrape } = require('../../support/scrape');

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
  async points(name) {
    const { scopeMetrics } = (await this.collect()).resourceMetrics;
    return scopeMetrics.flatMap(({ metrics }) =>
      metrics.filter(({ descriptor }) => descriptor.name === name).flatMap(({ dataPoints }) => dataPoints),
    );
  }
}

const meter = () => metrics.getMeter('app');

/** Registers a stock SDK until test `t` ends, and gives its reader. */
function besideAnotherSdk(t) {
  const reader = new Reader();
  assert.ok(metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] })));
  t.after(() => metrics.disable());
  return reader;
}

/** A series as Prometheus knows it. */
const identity = ({ name, labels }) =>
  JSON.stringify([
    name,
    Object.entries(labels)
      .filter(([, value]) => value !== '')
      .sort(),
  ]);

test('no two samples of a scrape are one series to Prometheus, and no count is lost', async () => {
  const labels = fc.dictionary(
    fc.constantFrom(
      'a.b',
      'a_b',
      'a-b',
      'code',
      'region',
      'le',
      'exported_le',
      'otel.scope.name',
      'otel_metric_overflow',
    ),
    fc.constantFrom(200, '200', 200n, '', undefined, null, 'eu', true, 'true', [1], '[1]', '\0', '\uD800', '\uFFFD'),
    { maxKeys: 3 },
  );
  const kinds = ['counter', 'updown', 'gauge', 'histogram', 'observed', 'timer'];
  const calls = fc.array(fc.tuple(fc.constantFrom(...kinds), fc.constantFrom('.', '_', '-'), labels), {
    size: 'large',
    maxLength: 80,
  });
  const quiet = () => {};
  setLogger({ info: quiet, warn: quiet, error: quiet });
  let run = 0;
  const property = fc.asyncProperty(
    calls,
    fc.constantFrom({}, { region: 'eu' }, { 'a.b': '200' }),
    async (calls, tags) => {
      const actuator = start({ port: false, runtimeMetrics: false, tags });
      const write = {
        counter: (name, set) => meter().createCounter(name).add(1, set),
        updown: (name, set) => meter().createUpDownCounter(name).add(1, set),
        gauge: (name, set) => meter().createGauge(name).record(1, set),
        histogram: (name, set) => meter().createHistogram(name).record(1, set),
        // A unit for each, since the SDK keeps only the last value of attributes that are observed twice.
        observed: (name, set, index) =>
          meter()
            .createObservableCounter(name, { unit: `{u${index}}` })
            .addCallback((result) => result.observe(1, set)),
        timer: (name, set) => measured({ name, histogram: false, tags: () => set }, function work() {})(),
      };
      run++;
      calls.forEach(([kind, joint, set], index) => void write[kind](`${kind}${joint}${run}`, set, index));
      const scraped = await localScrape({ tags });
      await actuator.stop();
      assert.deepEqual(scraped.samples.map(identity), [...new Set(scraped.samples.map(identity))]);
      const suffixes = {
        counter: '_total',
        updown: '',
        histogram: '_count',
        observed: '_total',
        timer: '_seconds_count',
      };
      for (const [kind, suffix] of Object.entries(suffixes)) {
        assert.equal(scraped.value(`${kind}_${run}${suffix}`) ?? 0, calls.filter(([one]) => one === kind).length, kind);
      }
      assert.ok(scraped.all(`gauge_${run}`).every(({ value }) => value === 1));
    },
  );
  await fc.assert(property, { seed: 12, numRuns: 40 });
});

test('a gauge shows the last value, however its name and labels were spelled', async (t) => {
  const { url } = await started(t);
  const [dotted, plain] = ['a.level', 'a_level'].map((name) => meter().createGauge(name));
  dotted.record(1, { code: 200, zone: 'x' });
  plain.record(2, { zone: 'x', code: '200' });
  dotted.record(3, { code: 200, zone: 'x', tenant: '' });
  assert.deepEqual(
    (await scrape(url)).all('a_level').map(({ value }) => value),
    [3],
  );
});

test('no attribute throws into the app, or spoils a reader', async (t) => {
  const { url } = await started(t);
  const reader = new Reader();
  otel.use({ metricReaders: [reader] });
  besideAnotherSdk(t);
  const circular = {};
  circular.self = circular;
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const values = [7n, [8n], Symbol('s'), circular, Object.create(null), () => {}, new Date(0), 'x'.repeat(90_000)];
  const { add } = meter().createCounter('odd');
  for (const value of values) add(1, { value });
  for (const attributes of [null, 5, proxy, { value: proxy }]) add(0, attributes);
  meter()
    .createObservableGauge('seen')
    .addCallback((result) => result.observe(4, { shard: 7n }));
  const scraped = await scrape(url);
  assert.equal(scraped.value('odd_total'), values.length);
  assert.equal(scraped.value('odd_total', { value: '7' }), 1);
  assert.equal(scraped.value('odd_total', { value: 'x'.repeat(2048) }), 1);
  assert.equal(scraped.value('seen', { shard: '7' }), 4);
  assert.match(JSON.stringify([await reader.points('odd'), await reader.points('seen')]), /"value":"7".*"shard":"7"/);
});

test('values that a sum or a histogram cannot take are dropped and counted', async (t) => {
  const { url } = await started(t);
  const dropped = async () => (await scrape(url)).value('actuator_dropped_total', { kind: 'invalid_values' }) ?? 0;
  const before = await dropped();
  for (const value of [-1, Number.NaN, Infinity, 1n, 0, 2]) meter().createHistogram('h').record(value);
  const scraped = await scrape(url);
  assert.deepEqual([scraped.value('h_count'), scraped.value('h_sum'), (await dropped()) - before], [2, 2, 4]);
});

test('a label set that is not observed any more leaves the scrape, however many come and go', async (t) => {
  const { url } = await started(t, { maxSeries: 3 });
  let pods = [];
  const [gauge, counter] = [meter().createObservableGauge('pods'), meter().createObservableCounter('starts')];
  const callback = (result) => {
    for (const pod of pods) for (const one of [gauge, counter]) result.observe(one, 5, { pod });
  };
  meter().addBatchObservableCallback(callback, [gauge, counter]);
  const shown = async (name) => (await scrape(url)).all(name).map(({ labels, value }) => [labels.pod, value]);
  for (const pod of 'abcde') {
    pods = [pod];
    assert.deepEqual([await shown('pods'), await shown('starts_total')], [[[pod, 5]], [[pod, 5]]]);
  }
  pods = [...'abcde'];
  assert.deepEqual((await shown('starts_total')).slice(2), [
    ['c', 5],
    [undefined, 10],
  ]);
  meter().removeBatchObservableCallback(callback, [counter, gauge]);
  assert.deepEqual(await shown('pods'), []);
});

test('a reader gets as many series as maxSeries allows, also above 2,000', async (t) => {
  await started(t, { maxSeries: 2500 });
  const reader = new Reader();
  otel.use({ metricReaders: [reader] });
  for (let id = 0; id < 2600; id++) meter().createCounter('wide').add(1, { id });
  meter()
    .createObservableGauge('seen')
    .addCallback((result) => {
      for (let id = 0; id < 2500; id++) result.observe(1, { id });
    });
  const points = await reader.points('wide');
  assert.equal(points.length, 2501);
  assert.deepEqual([points.at(-1).attributes, points.at(-1).value], [{ 'otel.metric.overflow': true }, 100]);
  assert.equal((await reader.points('seen')).filter(({ attributes }) => 'id' in attributes).length, 2500);
});

test("a histogram in seconds has HTTP's bounds beside the SDK's, and percentiles", async (t) => {
  const { url } = await started(t);
  const histogram = meter().createHistogram('wait', { unit: 's' });
  for (let call = 1; call <= 100; call++) histogram.record(call / 1000, { odd: call % 2 });
  const scraped = await scrape(url);
  assert.deepEqual(
    ['0.0', '0.025', '0.1', '10000.0'].map((le) => scraped.value('wait_seconds_bucket', { le })),
    [0, 25, 100, 100],
  );
  const { percentiles } = await (await fetch(`${url}/actuator/metrics/wait`)).json();
  assert.deepEqual(Object.keys(percentiles), ['0.5', '0.95', '0.99']);
  for (const [quantile, value] of Object.entries(percentiles)) assert.ok(Math.abs(value / (quantile / 10) - 1) < 0.05);
});

test('the number of names is bounded, with one warning and a count', async (t) => {
  const { url, lines } = await started(t);
  const theirs = besideAnotherSdk(t);
  for (let id = 0; id < 2100; id++) {
    metrics.getMeter(`meter${id}`).createCounter(`count_${id}`).add(1);
    assert.equal(measured({ name: `job_${id}`, histogram: false }, () => id)(), id);
  }
  const scraped = await scrape(url);
  const [counters, timers] = [/^# TYPE count_/gm, /^# TYPE job_\d+_seconds /gm].map(
    (type) => scraped.text.match(type).length,
  );
  // Instrumentations and earlier tests have taken a few places.
  for (const names of [counters, timers]) assert.ok(names > 1900 && names <= 2000);
  assert.equal(scraped.value('actuator_dropped_total', { kind: 'metric_names' }), 4200 - counters - timers);
  assert.equal(lines.filter((line) => /metric names/.test(line)).length, 1);
  assert.equal((await theirs.points('count_2099'))[0].value, 1);
});
