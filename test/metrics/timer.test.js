const assert = require('node:assert/strict');
const { test } = require('node:test');
const { clock } = require('../../dist/core/time/clock');
const { bucketsOf, micrometerBounds } = require('../../dist/metrics/buckets');
const { limitSeries } = require('../../dist/metrics/series-cap');
const { defineTimer } = require('../../dist/metrics/timer');
const { localScrape } = require('../support/scrape');

let now = 0;
clock.now = () => now;
const buckets = bucketsOf([1, 1.001]);

test("the bounds are Micrometer's", () => {
  const bounds = micrometerBounds(5, 5000);
  assert.equal(bounds.length, 47);
  assert.deepEqual([...bounds.slice(0, 3), ...bounds.slice(-2)], [0.005, 0.005592405, 0.006990506, 4.294967296, 5]);
  assert.equal(micrometerBounds(1, 30_000).length, 68);
});

test('a bound includes its own value, and unsound durations are dropped and counted', async () => {
  const series = defineTimer('edges', '', buckets).series({});
  for (const ms of [1000, 1001, 1002, -1, Number.NaN, Infinity]) series.record(ms, now);
  const scraped = await localScrape();
  assert.deepEqual(
    scraped.all('edges_seconds_bucket').map(({ labels, value }) => [labels.le, value]),
    [
      ['1.0', 1],
      ['1.001', 2],
      ['+Inf', 3],
    ],
  );
  assert.equal(scraped.value('edges_seconds_sum'), 3.003);
  assert.equal(scraped.value('actuator_dropped_total', { kind: 'invalid_durations' }), 3);
});

test('a peak stays in _max for two to three minutes', () => {
  const series = defineTimer('peak', '', buckets).series({});
  series.record(900, now);
  now += 179_000;
  series.record(100, now);
  assert.equal(series.max, 0.9);
  now += 1000;
  assert.equal(series.max, 0.1);
  now += 1e9;
  assert.equal(series.max, 0);
});

test('label sets past the cap fold into one series, also those from before the cap was set', async () => {
  const timer = defineTimer('capped', '', buckets);
  const early = [1, 2, 3].map((id) => timer.series({ id }));
  for (const series of early) series.record(1, now);
  limitSeries(2);
  early[2].record(1, now);
  for (let id = 4; id < 100; id++) timer.series({ id }).record(1, now);
  const scraped = await localScrape();
  assert.equal(scraped.all('capped_seconds_count').length, 3);
  assert.equal(scraped.value('capped_seconds_count', { otel_metric_overflow: 'true' }), 98);
});

test('timers that differ only in their labels for export share one cap', async (t) => {
  limitSeries(4);
  t.after(() => limitSeries(2000));
  for (const scheme of ['http', 'https']) {
    const timer = defineTimer('schemes', '', buckets, { exportLabels: { scheme } });
    for (const id of [1, 2, 3]) timer.series({ route: `${scheme}${id}` }).record(1, now);
  }
  const counts = (await localScrape()).all('schemes_seconds_count');
  assert.deepEqual(counts.map(({ value }) => value).sort(), [1, 1, 1, 1, 2]);
  limitSeries(2);
  const trimmed = (await localScrape()).all('schemes_seconds_count');
  assert.deepEqual(trimmed.map(({ value }) => value).sort(), [1, 1, 4]);
});
