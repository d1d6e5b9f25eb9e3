const assert = require('node:assert/strict');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const { AggregationTemporality, MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
const fc = require('fast-check');
const { otel } = require('otel-actuator');
const { started } = require('../../support/management');

const { CUMULATIVE, DELTA } = AggregationTemporality;

class Reader extends MetricReader {
  constructor(temporality) {
    super({ aggregationTemporalitySelector: () => temporality });
  }
  async onForceFlush() {}
  async onShutdown() {}
  async metric(name) {
    const { scopeMetrics } = (await this.collect()).resourceMetrics;
    return scopeMetrics.flatMap((scope) => scope.metrics).find(({ descriptor }) => descriptor.name === name);
  }
  async values(name) {
    return ((await this.metric(name))?.dataPoints ?? []).map(({ attributes, value }) => [attributes, value]);
  }
}

async function readerOf(t, temporality, options) {
  await started(t, { runtimeMetrics: false, ...options });
  const reader = new Reader(temporality);
  otel.use({ metricReaders: [reader] });
  return reader;
}

/** Makes an instrument called `seen`. Returns the function that sets what it observes. */
function observing(create, meter = metrics.getMeter('app'), name = 'seen') {
  let current = [];
  meter[create](name).addCallback((result) => {
    for (const [attributes, value] of current) result.observe(value, attributes);
  });
  return (...observations) => {
    current = observations;
  };
}

test('label sets that print alike are one point', async (t) => {
  const reader = await readerOf(t, CUMULATIVE);
  const alike = [
    [{ code: 200 }, 1],
    [{ code: '200' }, 2],
    [{ code: 200, zone: '' }, 4],
  ];
  observing('createObservableCounter')(...alike);
  observing('createObservableGauge', undefined, 'level')(...alike.slice(0, 2));
  assert.deepEqual(await reader.values('seen'), [[{ code: 200 }, 7]]);
  assert.deepEqual(await reader.values('level'), [[{ code: '200' }, 2]]);
});

test('a label set that is not observed leaves, and frees its place under maxSeries', async (t) => {
  const reader = await readerOf(t, CUMULATIVE, { maxSeries: 2 });
  const observe = observing('createObservableCounter');
  for (const pod of 'abcde') {
    observe([{ pod }, 5]);
    assert.deepEqual(await reader.values('seen'), [[{ pod }, 5]]);
  }
  observe(...[...'abcd'].map((pod) => [{ pod }, 5]));
  assert.deepEqual((await reader.values('seen')).slice(2), [[{ 'otel.metric.overflow': true }, 10]]);
  observe();
  assert.equal(await reader.metric('seen'), undefined);
});

test('a total that misses a collection, or changes its spelling, is not counted twice', async (t) => {
  const reader = await readerOf(t, DELTA);
  const observe = observing('createObservableCounter');
  const deltas = [];
  for (const step of [[[{ code: 200 }, 5]], [], [[{ code: 200 }, Number.NaN]], [[{ code: '200' }, 8]]]) {
    observe(...step);
    deltas.push(...(await reader.values('seen')).map(([, value]) => value));
  }
  assert.deepEqual(deltas, [5, 3]);
});

test('a collection that is overtaken does not read as a reset', async (t) => {
  const reader = await readerOf(t, DELTA);
  let [total, release] = [0];
  const held = new Promise((reached) => {
    metrics
      .getMeter('app')
      .createObservableCounter('seen')
      .addCallback((result) => {
        total += 10;
        result.observe(total);
        if (total === 10)
          return new Promise((resolve) => {
            release = resolve;
            reached();
          });
      });
  });
  const slow = reader.values('seen');
  await held;
  const quick = await reader.values('seen');
  release();
  assert.deepEqual([await slow, quick, await reader.values('seen')], [[], [[{}, 20]], [[{}, 10]]]);
});

for (const [name, temporality] of Object.entries({ CUMULATIVE, DELTA })) {
  test(`${name} points of label sets that stay are those of the stock SDK`, async (t) => {
    const ours = await readerOf(t, temporality);
    const stock = new Reader(temporality);
    const stockMeter = new MeterProvider({ readers: [stock] }).getMeter('app');
    const rounds = fc.sample(fc.tuple(fc.nat(20), fc.nat(20)), { seed: 12, numRuns: 15 });
    for (const create of ['createObservableCounter', 'createObservableUpDownCounter', 'createObservableGauge']) {
      const setters = [observing(create, undefined, create), observing(create, stockMeter, create)];
      for (const [a, b] of rounds) {
        for (const observe of setters) observe([{ list: ['a'] }, a], [{}, b]);
        const [got, expected] = [await ours.metric(create), await stock.metric(create)].map((metric) => ({
          ...metric,
          dataPoints: metric.dataPoints.map(({ attributes, value }) => [attributes, value]),
        }));
        assert.deepEqual(got, expected);
      }
    }
  });
}
