const assert = require('node:assert/strict');
const { test } = require('node:test');
const { RuntimeNodeInstrumentation } = require('@opentelemetry/instrumentation-runtime-node');
const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
const { observeNode } = require('../../dist/runtime/node-metrics');
const { Baseline, DelayWindow } = require('../../dist/runtime/windows');
const { runApp, runScript, waitFor } = require('../support/app');
const { startCollector } = require('../support/collector');
const { parse, scrape } = require('../support/scrape');

class Reader extends MetricReader {
  async onShutdown() {}
  async onForceFlush() {}
}

test('names, types, units, labels and bounds are those of instrumentation-runtime-node', async (t) => {
  const readers = [new Reader(), new Reader()];
  const [ours, theirs] = readers.map((reader) => new MeterProvider({ readers: [reader] }));
  t.after(observeNode(ours.getMeter('ours')));
  const stock = new RuntimeNodeInstrumentation();
  stock.setMeterProvider(theirs);
  t.after(() => stock.disable());
  const shapes = async (reader) =>
    (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics
      .map(({ descriptor: { name, unit, description }, dataPointType, isMonotonic, dataPoints: [point] }) => [
        name,
        unit,
        description,
        dataPointType,
        isMonotonic,
        Object.keys(point.attributes),
        point.value.buckets?.boundaries,
      ])
      .sort();
  const expected = await waitFor(async () => {
    Array.from({ length: 200_000 }, () => ({}));
    await new Promise((resolve) => setTimeout(resolve, 200));
    const all = await shapes(readers[1]);
    return all.length >= 15 && all;
  });
  assert.deepEqual(await shapes(readers[0]), expected);
});

test('an idle loop has next to no delay, and every reader sees a block, again and again', async (t) => {
  const collector = await startCollector(t);
  const run = await runApp(
    t,
    `const server = require('node:http').createServer((_, response) => {
      for (const end = Date.now() + 1000; Date.now() < end; );
      response.end();
    }).listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`,
    { env: collector.env },
  );
  await waitFor(async () => {
    const idle = (await scrape(run.management)).value('nodejs_eventloop_delay_p50_seconds');
    return idle > 0 && idle < 0.005;
  });
  await fetch(run.url);
  const exported = collector.exports.length;
  await waitFor(() => collector.exports.length >= exported + 2);
  assert.ok(collector.exports.at(-1).points.find(({ name }) => name === 'nodejs.eventloop.delay.max').asDouble > 0.97);
  for (let reader = 0; reader < 3; reader++) {
    const { value } = await scrape(run.management);
    const uptime = value('process_uptime_seconds');
    assert.ok(value('nodejs_eventloop_delay_max_seconds') > 0.97);
    assert.ok(value('nodejs_eventloop_utilization_ratio') > 0.97 / uptime);
    const average = value('process_cpu_time_seconds_total') / uptime / require('node:os').availableParallelism();
    assert.ok(Math.abs(value('process_cpu_utilization_ratio') / average - 1) < 0.15);
  }
});

test('a block stays in the gauges for more than a minute, and then leaves', () => {
  const window = new DelayWindow();
  let now = 0;
  const baseline = new Baseline(() => now, 0);
  const idleUntil = (end) => {
    for (; now < end; now += 19) {
      window.add(1, now);
      baseline.advance(now);
    }
  };
  window.add(3000, 0);
  idleUntil(69_000);
  assert.deepEqual([window.summary(now).max, window.summary(now).p99], [3000, 1]);
  idleUntil(71_000);
  assert.deepEqual(window.summary(now), { min: 1, max: 1, mean: 1, stddev: 0, p50: 1, p90: 1, p99: 1 });
  idleUntil(300_000);
  const covered = now - baseline.oldest.reading;
  assert.ok(covered >= 65_000 && covered <= 76_000, String(covered));
});

test('every garbage collection that --trace-gc prints is counted', async () => {
  const { stdout, stderr } = await runScript(
    `const { localScrape } = require('./support/scrape');
    const say = (text) => require('node:fs').writeSync(2, text);
    // Node hands over a collection's entry some turns of the loop later.
    const settled = async () => { gc(); for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate); return localScrape(); };
    (async () => {
      const before = await settled();
      for (let round = 0; round < 30; round++) Array.from({ length: 100_000 }, () => ({}));
      gc(); gc();
      const after = await settled();
      say('@@' + before.text + '@@' + after.text + '@@');
    })();`,
    { flags: ['--trace-gc', '--expose-gc', '--min-semi-space-size=16'] },
  );
  const [before, after] = stderr.split('@@').slice(1, 3).map(parse);
  const lines = stdout.split('\n');
  const forced = lines.flatMap((line, at) => (line.includes('testing') ? [at] : []));
  const traced = lines.slice(forced[0] + 1, forced.at(-1) + 1);
  for (const [type, pattern] of [
    ['minor', /Scavenge/],
    ['major', /Mark-Compact/],
  ]) {
    const count = ({ value }) => value('v8js_gc_duration_seconds_count', { v8js_gc_type: type }) ?? 0;
    const expected = traced.filter((line) => pattern.test(line)).length;
    // A scrape itself may cause a scavenge, on either side of the forced collections.
    assert.ok(
      expected >= 3 && Math.abs(count(after) - count(before) - expected) <= (type === 'minor' ? 1 : 0),
      `${type}: ${count(after) - count(before)} of ${expected}`,
    );
  }
});
