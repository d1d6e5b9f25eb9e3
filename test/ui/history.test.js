const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const fc = require('fast-check');
const { atOnce, inSlices } = require('../../dist/core/time/slices');
const { bucketsOf } = require('../../dist/metrics/buckets');
const { TimerSeries } = require('../../dist/metrics/timer-series');
const { chartPoints } = require('../../dist/ui/chart-points');
const { Checkpoints } = require('../../dist/ui/checkpoints');
const { talliesOf } = require('../../dist/ui/tallies');
const { heaviest, timerRows } = require('../../dist/ui/timer-rows');
const { runApp, runScript, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

const TRAVELLER = path.join(__dirname, 'fixtures', 'time-traveller.js');
const MINUTE = 60_000;

const ROWS = { kind: 'task', by: ['name'], describe: ([title]) => ({ title }) };
const seriesOf = (status, name = 'b') => new TimerSeries({ name, status }, bucketsOf([]), ROWS);
const familyOf = (points) => [{ name: 'a', help: '', unit: 's', type: 'histogram', points }];
const rowsOf = (points, held) => atOnce(timerRows(atOnce(talliesOf(familyOf(points), held))));
const near = (value, exact, share, what) =>
  assert.ok(Math.abs(value - exact) <= share * exact, `${what}: ${value}, not ${exact}`);

test("a row's figures are those of the calls since a checkpoint, and no percentile exceeds the max", () => {
  const call = fc.record({
    ms: fc.integer({ min: -3000, max: 6500 }).map((power) => 10 ** (power / 1000)),
    failed: fc.boolean(),
  });
  const property = fc.property(fc.array(call), fc.array(call, { minLength: 1, size: 'medium' }), (earlier, later) => {
    const points = [seriesOf('success'), seriesOf('error')];
    const record = ({ ms, failed }) => points[Number(failed)].record(ms, 0);
    const checkpoints = new Checkpoints(15 * MINUTE);
    earlier.forEach(record);
    atOnce(checkpoints.advance(0, () => points));
    later.forEach(record);

    const [row] = rowsOf(points, atOnce(checkpoints.heldAt(checkpoints.all()[0])));
    const sorted = later.map(({ ms }) => ms / 1000).sort((a, b) => a - b);
    assert.deepEqual([row.calls, row.errors], [later.length, later.filter(({ failed }) => failed).length]);
    near(
      row.total,
      sorted.reduce((a, b) => a + b),
      0.001,
      'total',
    );
    for (const [name, share] of Object.entries({ p50: 50, p95: 95, p99: 99, max: 100 })) {
      near(row[name], sorted[Math.ceil((share * sorted.length) / 100) - 1], 0.05, name);
    }
    assert.ok(row.p50 <= row.p95 && row.p95 <= row.p99 && row.p99 <= row.max);
    assert.equal(
      row.bars.counts.reduce((a, b) => a + b),
      later.length,
    );
  });
  fc.assert(property, { seed: 15, numRuns: 2000 });
});

test('a row that blocks on purpose stays, behind the others, and a timer that declares no rows has none', () => {
  const points = [seriesOf('success', 'BLPOP'), seriesOf('success', 'GET'), new TimerSeries({}, bucketsOf([]))];
  points[0].blocksOnPurpose = true;
  points.forEach((series, index) => void series.record(index === 1 ? 1 : 5000, 0));
  assert.deepEqual(
    rowsOf(points).map(({ kind, title, blocks }) => [kind, title, blocks]),
    [
      ['task', 'GET', undefined],
      ['task', 'BLPOP', true],
    ],
  );
});

test('a row agrees with itself when calls come at every pause of its reading', () => {
  const points = [seriesOf('success'), seriesOf('error'), seriesOf('cancelled')];
  let pauses = 0;
  function amidCalls(work) {
    for (;;) {
      for (const series of points) series.record(2 ** (++pauses % 12), 0);
      const { done, value } = work.next();
      if (done) return value;
    }
  }
  const checkpoints = new Checkpoints(15 * MINUTE);
  amidCalls(checkpoints.advance(0, () => points));
  for (const held of [undefined, amidCalls(checkpoints.heldAt(checkpoints.all()[0]))]) {
    const [{ calls, bars, total }] = amidCalls(timerRows(amidCalls(talliesOf(familyOf(points), held))));
    assert.equal(
      bars.counts.reduce((a, b) => a + b),
      calls,
    );
    const most = bars.counts.reduce((sum, count, bar) => sum + count * bars.from * bars.factor ** (bar + 1), 0);
    assert.ok(total <= most * 1.0001 && total >= most / bars.factor, `${total} against ${most}`);
  }
});

test('the rows shown are those that failed, and then the heaviest over all members', () => {
  const member = (sumOf) =>
    Array.from({ length: 3000 }, (_, id) => ({ key: `${id}`, errors: Number(id === 7), sum: sumOf(id) }));
  // The first member alone would choose the lowest ids.
  const { rows, leftOut } = atOnce(heaviest([member((id) => 3000 - id), member((id) => 2 * id)]));
  assert.deepEqual([rows, leftOut], [['7', ...Array.from({ length: 499 }, (_, rank) => `${2999 - rank}`)], 2500]);
});

test('sliced works take turns of the event loop one at a time', async () => {
  let turn = 0;
  let ticking = setImmediate(function tick() {
    turn++;
    ticking = setImmediate(tick);
  });
  const turns = [];
  function* work() {
    for (let slice = 0; slice < 4; slice++) {
      if (slice > 0) turns.push(turn);
      for (const until = performance.now() + 4; performance.now() < until; );
      yield;
    }
  }
  await Promise.all([inSlices(work()), inSlices(work())]);
  clearImmediate(ticking);
  assert.equal(new Set(turns).size, 6);
});

test('there is a checkpoint near the start of each period, and idle ones take no room', () => {
  const points = [seriesOf('success')];
  const checkpoints = new Checkpoints(15 * MINUTE);
  for (let now = 50; now < 40 * MINUTE; now += 5000) {
    atOnce(checkpoints.advance(now, () => points));
    for (const [minutes, within] of now > 15 * MINUTE
      ? [
          [1, 7500],
          [5, 30_000],
          [15, 30_000],
        ]
      : []) {
      assert.ok(
        checkpoints.all().some(({ time }) => Math.abs(now - minutes * MINUTE - time) <= within),
        `${minutes} at ${now}`,
      );
    }
  }
  assert.equal(new Set(checkpoints.all().map(({ bytes }) => bytes)).size, 1);
});

for (const series of [200, 4000]) {
  test(`15 minutes of ${series} busy series take under 1 MB`, async () => {
    const options = { preload: false, flags: ['--expose-gc'], env: { SERIES: series } };
    const { stdout, stderr } = await runScript(path.join(__dirname, 'fixtures', 'history-size.js'), options);
    const { bytes, slots, checkpoints } = JSON.parse(stdout || assert.fail(stderr));
    assert.ok(bytes > 100_000 && bytes < 1_000_000, stdout);
    assert.ok(slots >= 180 && checkpoints >= (series === 200 ? 16 : 1), stdout);
  });
}

test("a chart's point adds up the workers, and a stretched slot covers each of its steps", () => {
  const slot = (from, to, more) => ({
    from,
    to,
    elapsedMs: to - from,
    cpuMs: 0,
    busyMs: 0,
    delayMs: 0,
    requests: 0,
    errors: 0,
    rss: 10,
    heapUsed: 1,
    ...more,
  });
  const latency = (offset, count) => ({ scale: 3, zeroCount: 0, offset, counts: [count] });
  const steady = [slot(0, 5000, { requests: 90, latency: latency(-80, 90) }), slot(5000, 10_000)];
  const stalled = [
    slot(0, 10_000, { requests: 20, errors: 10, delayMs: 8000, busyMs: 8000, latency: latency(24, 10) }),
  ];
  const [first, second] = atOnce(chartPoints([{ slots: steady }, { slots: stalled }], 10_000));
  assert.deepEqual([first.requests, first.errors, first.delay, first.busy, first.rss], [20, 1, 8, 0.8, 20]);
  near(first.p95, 8.3, 0.05, 'p95');
  assert.deepEqual([second.time, second.requests], [10_000, 2]);
});

async function read(app, minutes) {
  const data = await (await fetch(`${app.management}/actuator/ui/data${minutes ? `?minutes=${minutes}` : ''}`)).json();
  const row = (title) => data.timers.rows.find((each) => each.title === title);
  return { ...data, row, minutes: (data.time - data.timers.from) / MINUTE };
}

test('a period is true at the first reading, and says what it covers', async (t) => {
  const app = await runApp(t, TRAVELLER, { preload: false });
  for (const step of ['work/1000', 'fail', 'skip/5', 'work/1', 'work/1']) await fetch(`${app.url}/${step}`);

  const [recent, longer, all] = [await read(app, 5), await read(app, 15), await read(app)];
  assert.deepEqual([recent.row('Jobs.work').calls, recent.row('GET /fail').errors], [2, 0]);
  assert.ok(recent.row('Jobs.work').max < all.row('Jobs.work').max && recent.row('Jobs.work').total < 1);
  assert.equal(Math.floor(recent.minutes), 5);
  for (const { row, minutes } of [longer, all]) {
    assert.deepEqual([row('Jobs.work').calls, row('GET /fail').errors], [3, 1]);
    assert.ok(row('Jobs.work').max > 0.95 && minutes < 7);
  }
  assert.deepEqual([recent.headline.errors, recent.chart.some(({ errors }) => errors > 0)], [0, false]);
  for (const { headline } of [longer, all]) {
    // One of five, though the last moment had no failure and no slow request.
    near(headline.errors / headline.requests, 0.2, 0.001, 'share');
    assert.ok(headline.p95 > 0.9);
  }
  assert.ok(all.chart.some(({ errors, p95 }) => errors > 0 && p95 !== undefined));
  assert.ok(all.time - all.chart[0].time > 5 * MINUTE);

  await fetch(`${app.url}/skip/16`);
  assert.ok((await read(app)).chart.every(({ errors }) => errors === 0));
  assert.equal((await fetch(`${app.management}/actuator/ui/data?minutes=7`)).status, 400);
});

test('periods and charts cover every worker, also one that has ended', async (t) => {
  const env = { WORKERS: 2, ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' };
  const app = await runApp(t, TRAVELLER, { preload: false, env });
  const announced = () =>
    Array.from(app.stdout.matchAll(/worker on (\d+) /g), ([, port]) => `http://127.0.0.1:${port}`);
  const workers = await waitFor(() => announced().length === 2 && announced());
  for (const url of workers) await fetch(`${url}/work/1`);
  for (const url of [app.url, ...workers]) await fetch(`${url}/skip/5`);
  for (const step of ['work/1', 'work/1', 'fail']) await fetch(`${workers[0]}/${step}`);
  await fetch(`${workers[1]}/work/1`);

  async function expectAll(answered, requests) {
    const [recent, longer] = [await read(app, 5), await read(app, 15)];
    assert.deepEqual([recent.row('Jobs.work').calls, longer.row('Jobs.work').calls], [3, 5]);
    assert.equal(recent.row('GET /fail').errors, 1);
    const all = await read(app);
    assert.equal(all.row('Jobs.work').calls, 5);
    near(all.headline.errors / all.headline.requests, 1 / requests, 0.001, 'share');
    assert.deepEqual(
      all.metrics.rows.map(({ name, value }) => [name, value]),
      [['works_total', 5]],
    );
    // The process that answers has never defined this timer.
    const { kind, step } = all.row('Jobs.work');
    assert.deepEqual([kind, step], ['function', { name: 'Jobs.work' }]);
    assert.deepEqual(recent.workers, { answered, silent: 0 });
    await waitFor(async () => (await read(app)).chart.some(({ errors }) => errors > 0));
  }
  await expectAll(3, 9);
  await fetch(`${workers[0]}/exit`);
  await app.printed(/a worker ended/);
  await expectAll(2, 10);

  // Of a worker that is killed, the time since the start keeps what a scrape has.
  await (await fetch(`${app.management}/metrics`)).text();
  await fetch(`${workers[1]}/kill`);
  await app.printed(/a worker ended.*a worker ended/s);
  const { row, metrics } = await read(app);
  assert.deepEqual([row('Jobs.work').calls, row('GET /fail').errors, metrics.rows[0].value], [5, 1, 5]);
});

test("refreshes share one run of the app's callbacks, a scrape has its own, and the heap's limit is that of its old space", async (t) => {
  const script = `let runs = 0;
    const meter = require('@opentelemetry/api').metrics.getMeter('shop');
    meter.createObservableGauge('runs').addCallback((result) => result.observe(++runs));
    setInterval(() => {}, 1000);`;
  const app = await runApp(t, script, { server: false, flags: ['--max-old-space-size=200'] });
  const refresh = async () => (await fetch(`${app.management}/actuator/ui/data`)).json();
  const [first, second] = [await refresh(), await refresh()];
  assert.deepEqual([first.metrics.rows[0].value, second.metrics.rows[0].value], [1, 1]);
  assert.match(await (await fetch(`${app.management}/metrics`)).text(), /^runs\{.*\} 2$/m);
  assert.deepEqual(first.limits.heap, [200 * 2 ** 20]);
});
