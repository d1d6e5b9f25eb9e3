require('reflect-metadata');
const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runInNewContext } = require('node:vm');
const { Module } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const terminus = require('@nestjs/terminus');
const { availability, checks, health, setLogger } = require('otel-actuator');
const { createClient } = require('redis');
const rx = require('rxjs');
const { call, started } = require('../support/management');

setLogger({ info() {}, warn() {}, error() {} });

async function reportOf(check, options) {
  const remove = health.register('one', check, options);
  return health.check('one').finally(remove);
}

async function assertStatuses(cases) {
  for (const [status, all] of Object.entries(cases)) {
    for (const check of all) assert.equal((await reportOf(check)).status, status, String(check));
  }
}

test('a failure that is returned is DOWN, and data is not mistaken for one', () =>
  assertStatuses({
    DOWN: [
      () => new Error('no'),
      () => runInNewContext('new Error("no")'),
      () => Object.assign(new Error('no'), { status: 'UP' }),
      () => new DOMException('no', 'AbortError'),
      () => ({ ok: false }),
      () => ({ ok: 0 }),
      () => ({ ok: false, status: 'UP' }),
      () => ({ ok: false, status: 'strange' }),
      () => ({ healthy: false }),
      () => ({ status: false }),
      () => ({ status: 'error' }),
      () => ({ status: 'Unhealthy' }),
      () => ({ status: 'fail' }),
      () => ({ status: 503 }),
      () => ({ statusCode: 404, headers: {} }),
      () => ({ data: null, error: new Error('no') }),
      () => Promise.all([true, false]),
      () => Promise.all([new Response('', { status: 500 })]),
      () => Promise.allSettled([1, Promise.reject(new Error('no'))]),
      () => Promise.allSettled([{ db: { status: 'down' } }]),
      () => [[new Error('a reply in a pipeline'), null]],
      () => checks.ping(),
      () => 'DOWN',
      () => 'down',
      async () => ' Unhealthy\n',
      () => 'not ok',
      () => Promise.all(['up', 'down']),
      () => Promise.allSettled(['unhealthy']),
      () => ({ db: 'unhealthy', cache: 'ok' }),
      () => ({ db: 'down', cache: { status: 'up' } }),
      () => ({ ok: 0, code: 13 }),
      () => ({ data: null, error: { message: 'fetch failed' }, status: 0 }),
      () => [{ ok: true }, { ok: false }],
      () => [{ status: 'up' }, { name: 'db', status: 'error' }],
      () => Promise.allSettled([{ ok: false }]),
      () => ({ db: { ok: false } }),
      () => ({ db: new Error('no'), cache: {} }),
      () => ({ db: { status: 'unhealthy' } }),
      checks.sql(() => require('drizzle-orm').sql`select 1`),
      checks.sql(() => () => 'never called'),
    ],
    OUT_OF_SERVICE: [() => ({ status: 'shutting_down' }), () => 'out-of-service'],
    DEGRADED: [() => ({ status: 'warn' }), () => ({ status: 'DEGRADED', ok: false }), () => 'degraded', () => 'warn'],
    UNKNOWN: [() => 'unknown', checks.sql(() => {})],
    UP: [
      () => null,
      () => 'PONG',
      () => '',
      () => 'healthy',
      () => ({ logLevel: 'error' }),
      () => ({ level: 'critical', limits: {} }),
      () => ({ trend: 'down', price: 3 }),
      () => ['waiting', 'completed', 'failed'],
      () => [[1, 'down']],
      () => [{ direction: 'down' }],
      checks.sql(() => 'rejected'),
      () => ({ queue: 'mail', lastJob: 'failed' }),
      checks.sql(async () => {}),
      () => ({ ok: 0, failed: 0 }),
      () => [{ status: 'failed', count: 3 }],
      () => ({ queued: 3, lastJob: { status: 'error' } }),
      () => [{ id: 1, name: 'eth0', status: 'DOWN' }],
      () => ({ ok: 1 }),
      () => ({ status: 'ok', error: {} }),
      () => ({ data: [], error: null }),
      () => new Response(''),
      () => [{ id: 1, status: 'failed', ok: false }],
      () => [[1, false]],
      () => Promise.allSettled([1]),
      () => createClient(),
    ],
  }));

test('an observable is subscribed to, judged by its last value, and let go of', async () => {
  const failing = rx.throwError(() => new Error('no route to the broker'));
  const [up, silent] = [new rx.BehaviorSubject(true), new rx.Subject()];
  await assertStatuses({
    DOWN: [
      () => failing,
      async () => failing,
      () => rx.concat(rx.of(true), failing),
      () => rx.concat(rx.of(true), rx.timer(5), failing),
      () => rx.of(true, { ok: false }),
      () => rx.EMPTY,
      () => new rx.BehaviorSubject(false),
    ],
    UP: [() => rx.of(1), () => rx.timer(5), () => up],
  });
  assert.match((await reportOf(() => failing)).details.error, /no route to the broker/);
  assert.match((await reportOf(() => silent, { timeout: 20 })).details.error, /TimeoutError/);
  assert.deepEqual([up.observed, silent.observed], [false, false]);
});

test('terminus: indicators, the service, and what they throw', async (t) => {
  class App {}
  Module({ imports: [terminus.TerminusModule.forRoot({ logger: false })] })(App);
  const app = await NestFactory.createApplicationContext(App, { logger: false });
  t.after(() => app.close());
  const memory = await app.resolve(terminus.MemoryHealthIndicator);
  const service = app.get(terminus.HealthCheckService);
  const session = app.get(terminus.HealthIndicatorService).check('db');
  const [fits, full] = [2 ** 40, 1].map((bytes) => () => memory.checkHeap('heap', bytes));
  const answerOf = (...indicators) => service.check(indicators).catch((error) => error.getResponse());

  const failures = [
    full,
    () => service.check([fits, full]),
    () => answerOf(full),
    async () => ({ ...session.up(), ...(await full()) }),
    async () => Promise.reject(new terminus.HealthCheckError('failed', await full())),
  ];
  for (const check of failures) {
    const { status, details } = await reportOf(check);
    assert.deepEqual([status, details.heap.status], ['DOWN', 'down'], String(check));
  }
  await assertStatuses({ UP: [fits, () => service.check([fits])], DOWN: [() => Promise.all([fits(), full()])] });
  assert.doesNotMatch(JSON.stringify(await reportOf(() => session.down({ password: 'hunter2' }))), /hunter2/);

  const { port } = await started(t);
  availability.setReady(true);
  t.after(health.register('nest', () => answerOf(full)));
  assert.equal((await call(port, '/readiness')).status, 503);
});

test("a word in health.order is the app's own status", async (t) => {
  await started(t, { health: { order: ['DOWN', 'ERROR', 'UP'] } });
  assert.equal((await reportOf(() => ({ status: 'error' }))).status, 'ERROR');
  assert.equal((await reportOf(() => 'error')).status, 'ERROR');
});
