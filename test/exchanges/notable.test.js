const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { currentRequest, exchanges } = require('otel-actuator');
const { readExchanges, reset, setClock } = require('otel-actuator/testing');
const { Notable } = require('../../dist/work/notable');
const { send, serve, startFresh } = require('../http/in-process');
const { runApp, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

/** `call('/a', { ms, status, n })` is a request to the route `/a` that takes `ms` on the test's clock. */
async function shop(t, options) {
  const clock = setClock();
  t.after(reset);
  startFresh(t, { exchanges: options });
  let closed;
  const origin = await serve(t, (request, response) => {
    const { pathname, searchParams } = new URL(request.url, origin);
    currentRequest().setRoute(pathname).setPrincipal(searchParams.get('n'));
    clock.advance(Number(searchParams.get('ms')));
    closed = new Promise((resolve) => response.on('close', resolve));
    response.writeHead(Number(searchParams.get('status') ?? 200)).end();
  });
  const call = (route, query) => send(origin, `${route}?${new URLSearchParams(query)}`).then(() => closed);
  return { clock, call };
}

const names = async (filter) => (await readExchanges(filter)).map(({ principal }) => Number(principal.name));

test('a filter finds the last 100 failures, and the plain list only the latest', async (t) => {
  const { call } = await shop(t, { capacity: 3 });
  for (let n = 0; n < 210; n++) await call('/a', { n, status: n % 2 ? 200 : 500 });
  const failures = Array.from({ length: 100 }, (_, at) => 208 - 2 * at);
  assert.deepEqual(await names({ outcome: 'error' }), failures);
  assert.deepEqual(await names({ status: 500, limit: 4 }), failures.slice(0, 4));
  assert.deepEqual(await names({ outcome: 'success' }), [209, 207]);
  assert.deepEqual(await names(), [209, 208, 207]);
  assert.deepEqual(await names({ limit: 50 }), [209, 208, 207]);
  await assert.rejects(exchanges.find({ outcome: 'failed' }), /outcome.*"success", "error", "cancelled"/);
  reset();
  assert.deepEqual(await names({ outcome: 'error' }), []);
});

test("a filter finds each route's slowest, until it is 15 minutes old", async (t) => {
  const { call, clock } = await shop(t, { capacity: 1 });
  await call('/a', { n: 1, ms: 900, status: 500 });
  await call('/b', { n: 2, ms: 30 });
  clock.advance('10m');
  for (const [at, ms] of [100, 400, 200].entries()) await call('/a', { n: 3 + at, ms });
  await call('/c', { n: 6, ms: 0 });
  assert.deepEqual(await names({ minDuration: 1 }), [2, 1]);
  clock.advance('5m');
  assert.deepEqual(await names({ minDuration: 1 }), [4, 1]);
  clock.advance('11m');
  assert.deepEqual(await names({ minDuration: 1, outcome: 'success' }), []);
});

test('what a predicate or a capacity of 0 leaves out is not found either', async (t) => {
  for (const capacity of [0, 5]) {
    await t.test(`capacity ${capacity}`, async (t) => {
      const { call } = await shop(t, { capacity });
      t.after(exchanges.filter(({ route }) => route !== '/a'));
      for (const [n, route] of ['/a', '/b'].entries()) await call(route, { n, ms: 5, status: 500 });
      assert.deepEqual(await names({ outcome: 'error' }), capacity ? [1] : []);
    });
  }
});

test('a store that does not know `outcome` gives no wrong exchange', async (t) => {
  exchanges.use({ add() {}, find: () => [{ outcome: 'success' }, { outcome: 'error' }] });
  t.after(() => exchanges.use(undefined));
  assert.deepEqual(await exchanges.find({ outcome: 'error' }), [{ outcome: 'error' }]);
});

test("a route's slowest is at least as slow as all of the last 15 minutes but their first 10 seconds", () => {
  const requests = fc.array(fc.tuple(fc.oneof(fc.nat(4000), fc.nat(200_000)), fc.nat(50)), { size: 'large' });
  const property = fc.property(requests, (all) => {
    const notable = new Notable();
    const seen = [];
    let endMs = 0;
    for (const [pause, durationMs] of all) {
      endMs += pause;
      seen.push({ endMs, durationMs, name: 'GET /a', outcome: 'success' });
      notable.add(seen.at(-1));
      const [slowest, ...others] = notable.list(endMs);
      assert.ok(others.length === 0 && endMs - slowest.endMs <= 900_000);
      assert.ok(seen.every((other) => endMs - other.endMs > 890_000 || other.durationMs <= slowest.durationMs));
    }
  });
  fc.assert(property, { seed: 15 });
});

test('with routes past counting, the bound holds and the slowest stay', () => {
  const notable = new Notable();
  for (let n = 0; n < 20_000; n++) {
    notable.add({ endMs: n, durationMs: (n * 7919) % 20_000, name: `GET /${n}`, outcome: 'error' });
  }
  const kept = notable.list(20_000);
  assert.ok(kept.length <= 1000);
  assert.equal(new Set(kept.filter(({ durationMs }) => durationMs >= 19_200)).size, 800);
});

test("a cluster shows every worker's failures, with their errors and spans", async (t) => {
  const run = await runApp(t, require.resolve('./fixtures/cluster-app.js'), {
    env: {
      ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(),
      ACTUATOR_CLUSTER_TIMEOUT: '20s',
      ACTUATOR_EXCHANGES_CAPACITY: 1,
    },
  });
  for (const route of ['/fail', '/fail', '/fine', '/fine']) await send(run.url, route);
  const read = async (query) =>
    JSON.parse((await send(run.management, `/actuator/httpexchanges${query}`)).body).exchanges;
  await waitFor(async () => (await read('')).map(({ route }) => route).join() === '/fine,/fine');
  const failed = await read('?outcome=error');
  assert.deepEqual(failed.map(({ error }) => error.message).sort(), ['in worker 1', 'in worker 2']);
  for (const { spans } of failed) assert.deepEqual([spans[0].name, spans[0].errors], ['Cards.charge', 1]);
});
