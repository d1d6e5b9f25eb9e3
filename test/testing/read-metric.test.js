const assert = require('node:assert/strict');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const { measured, start } = require('otel-actuator');
const { readMetric, reset } = require('otel-actuator/testing');

const read = async (...query) => (await readMetric(...query)).value;

test('before start(), ours can be read and an unknown name says what is missing', async () => {
  measured('early', () => {})();
  assert.equal((await readMetric('early', { status: 'success' })).count, 1);
  await assert.rejects(readMetric('orders'), /start\(\) runs before getMeter\(\)/);
  await assert.rejects(readMetric(), /needs a name/);
});

test("the app's instruments", async (t) => {
  t.after(start({ port: false }).stop);
  const meter = metrics.getMeter('shop');
  const orders = meter.createCounter('orders.placed');
  const size = meter.createHistogram('order.size', { unit: 'By' });

  await t.test('are read by either name, and added up over the matching series', async () => {
    orders.add(2, { plan: 'free', 'http.code': 200 });
    orders.add(3, { plan: 'team' });
    size.record(10);
    size.record(30);
    meter.createGauge('heat').record(-4);
    assert.equal(await read('orders.placed'), 5);
    assert.equal(await read('orders_placed_total', { http_code: '200' }), 2);
    assert.equal(await read('orders.placed', { plan: 'none' }), 0);
    assert.equal(await read('heat'), -4);
    assert.deepEqual(await readMetric('order_size_bytes'), { value: 40, count: 2, sum: 40 });
    assert.equal(await read('never'), 0);
  });

  await t.test('are asked afresh if they are observable', async () => {
    let depth = 1;
    meter.createObservableGauge('queue.depth').addCallback(async (result) => result.observe(await depth++));
    assert.deepEqual([await read('queue.depth'), await read('queue.depth')], [1, 2]);
  });

  await t.test('are not mixed up when they share a name', async () => {
    meter.createCounter('order.size').add(1);
    await assert.rejects(readMetric('order.size'), /order_size_bytes or order_size_total/);
  });

  await t.test('start from nothing after reset()', async () => {
    reset();
    assert.deepEqual([await read('orders.placed'), await read('order_size_bytes'), await read('heat')], [0, 0, 0]);
    orders.add(1, { plan: 'team' });
    assert.equal(await read('orders.placed'), 1);
  });

  await t.test('have each cut value counted', async () => {
    for (const length of [2048, 2049, 2049]) orders.add(1, { note: 'x'.repeat(length) });
    assert.equal(await read('actuator_dropped_total', { kind: 'label_text' }), 2);
  });
});
