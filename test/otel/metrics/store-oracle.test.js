const assert = require('node:assert/strict');
const { test } = require('node:test');
const { ValueType } = require('@opentelemetry/api');
const { emptyResource } = require('@opentelemetry/resources');
const { AggregationTemporality, AggregationType, MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
const fc = require('fast-check');
const { startMetering } = require('../../../dist/otel/metrics/metering');

const { CUMULATIVE, DELTA } = AggregationTemporality;

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

const aggregating = (aggregations) => (kind) => aggregations[kind] ?? { type: AggregationType.DEFAULT };
const READERS = [
  {},
  { aggregationTemporalitySelector: () => DELTA },
  { aggregationTemporalitySelector: () => DELTA },
  { aggregationTemporalitySelector: (kind) => (kind === 'COUNTER' || kind === 'HISTOGRAM' ? DELTA : CUMULATIVE) },
  {
    aggregationTemporalitySelector: () => DELTA,
    aggregationSelector: aggregating({
      HISTOGRAM: { type: AggregationType.EXPONENTIAL_HISTOGRAM },
      GAUGE: { type: AggregationType.DROP },
    }),
  },
  {
    aggregationSelector: aggregating({
      HISTOGRAM: { type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM, options: { boundaries: [3] } },
    }),
  },
  { cardinalitySelector: () => 3 },
];

const INSTRUMENTS = [
  ['createCounter', 'add', 'jobs', { description: 'Jobs.', unit: '{job}' }],
  ['createCounter', 'add', 'whole', { valueType: ValueType.INT }],
  ['createUpDownCounter', 'add', 'queue', { unit: '1' }],
  ['createGauge', 'record', 'level'],
  ['createHistogram', 'record', 'size'],
  ['createHistogram', 'record', 'wait', { unit: 's', advice: { explicitBucketBoundaries: [5, 0.25, 0, Infinity] } }],
];

const attributes = fc
  .shuffledSubarray(['country', 'http.code', 'list'])
  .chain((keys) =>
    fc.record(
      Object.fromEntries(
        keys.map((key) => [key, fc.constantFrom(...(key === 'list' ? [[1], ['a', 'b']] : ['de', 200, true]))]),
      ),
      { noNullPrototype: true },
    ),
  );
// Quarters add up exactly in any grouping.
const value = fc.oneof(
  fc.integer({ min: -8, max: 60 }).map((n) => n / 4),
  fc.constantFrom(0, 5, 20_000, '1', undefined),
);
const write = fc.record({
  meter: fc.constantFrom(['shop'], ['shop', '2'], ['mail']),
  instrument: fc.constantFrom(...INSTRUMENTS),
  value,
  attributes: fc.oneof(fc.constantFrom(undefined, { country: 'de' }), attributes),
});
const steps = fc.array(fc.oneof({ arbitrary: write, weight: 4 }, fc.nat(READERS.length - 1)), {
  size: 'large',
  maxLength: 120,
});

/** A reader's points for the app's meters, by meter, metric and attributes. */
async function pointsOf(reader) {
  const points = {};
  for (const { scope, metrics } of (await reader.collect()).resourceMetrics.scopeMetrics) {
    if (scope.name === 'otel-actuator') continue;
    for (const { descriptor, dataPoints, ...shape } of metrics) {
      const { name, description, unit, valueType } = descriptor;
      for (const { attributes, value, startTime, endTime } of dataPoints) {
        const key = JSON.stringify([scope.name, scope.version, name, Object.entries(attributes).sort()]);
        assert.ok(!(key in points), `${key} is repeated`);
        assert.ok(startTime[0] <= endTime[0]);
        points[key] =
          JSON.stringify({ description, unit, valueType, value }, (_, member) =>
            member?.constructor === Object ? Object.fromEntries(Object.entries(member).sort()) : member,
          ) + JSON.stringify(Object.entries(shape).sort());
      }
    }
  }
  return points;
}

test('every kind of reader gets from the store what it gets from the SDK', async () => {
  const property = fc.asyncProperty(steps, async (steps) => {
    const [ours, theirs] = [0, 1].map(() => READERS.map((options) => new Reader(options)));
    const metering = startMetering({ maxSeries: 2000, runtimeMetrics: false, tags: {} }, emptyResource());
    for (const reader of ours) metering.addReader(reader);
    const providers = [metering.provider, ...theirs.map((reader) => new MeterProvider({ readers: [reader] }))];
    try {
      for (const step of [...steps, ...READERS.keys()]) {
        if (typeof step === 'number') {
          assert.deepEqual(await pointsOf(ours[step]), await pointsOf(theirs[step]));
          continue;
        }
        const [create, method, name, options] = step.instrument;
        for (const provider of providers) {
          provider
            .getMeter(...step.meter)
            [create](name, options)
            [method](step.value, step.attributes);
        }
      }
    } finally {
      await metering.stop();
    }
  });
  await fc.assert(property, { seed: 14, numRuns: 100 });
});
