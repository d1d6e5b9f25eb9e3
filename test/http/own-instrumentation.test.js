const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runScript } = require('../support/app');

async function run(MODE) {
  const file = path.join(__dirname, 'fixtures', 'own-instrumentation.js');
  const { stdout, stderr } = await runScript(file, { preload: false, env: { MODE } });
  assert.doesNotMatch(stderr, /unwrap|Error/);
  const result = JSON.parse(stdout);
  const order = result.exchanges.find(({ request }) => request.uri.includes('/orders'));
  const traced = result.spans.filter(({ name }) => name !== 'price');
  assert.equal(result.faults, undefined);
  assert.deepEqual(traced.map(({ kind }) => kind).sort(), [1, 1, 1, 2, 2]);
  for (const { attributes, traceId } of traced) assert.deepEqual([attributes.hooked, traceId], [true, order.traceId]);
  const calls = order.spans.filter(({ name }) => name !== 'price');
  assert.equal(
    calls.reduce((sum, { count }) => sum + count, 0),
    2,
  );
  assert.doesNotMatch(JSON.stringify(result.exchanges), /hunter2/);
  return { ...result, order, server: traced.find(({ attributes }) => attributes['url.path'] === '/orders/7') };
}

const hasPrice = ({ spans }) => spans.some(({ name }) => name === 'price');

for (const when of ['before start()', 'after start()', 'after a request']) {
  test(`instrumentations handed in ${when} make the one span, and timers and exchanges follow`, async () => {
    const { spans, timed, exchanges, order, server, again } = await run(`handed ${when}`);
    assert.deepEqual([timed, exchanges.length], [[3, 2], 3]);
    assert.deepEqual(
      [server.name, server.status.code, server.attributes['error.type']],
      ['GET /orders/:id', 2, 'RangeError'],
    );
    assert.ok(hasPrice(order));
    assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
    assert.deepEqual(again, [false, false]);
  });
}

for (const how of ['before start()', 'after start()', 'with our processor']) {
  test(`beside an SDK set up ${how}, exchanges have its trace id`, async () => {
    const { timed, order, server } = await run(`own SDK ${how}`);
    assert.deepEqual([timed, server.status.code], [[5, 4], 2]);
    if (how === 'with our processor') assert.ok(hasPrice(order));
  });
}

test('without start(), our processor gives timers and exchanges', async () => {
  const { timed, exchanges, order } = await run('own SDK alone');
  assert.deepEqual([timed, exchanges.length], [[3, 2], 3]);
  assert.match(order.request.uri, /^http:\/\/shop\/orders\/7\?token=/);
  assert.deepEqual([order.request.method, order.response.status, order.outcome], ['GET', 200, 'success']);
  assert.ok(hasPrice(order));
});
