const assert = require('node:assert/strict');
const http = require('node:http');
const { afterEach, test } = require('node:test');
const { availability, health } = require('otel-actuator');
const { resetAvailability } = require('../../dist/health/availability');
const { registeredNames } = require('../../dist/health/registry/components');
const { waitFor } = require('../support/app');
const { call, listening, started } = require('../support/management');
const { localScrape } = require('../support/scrape');

afterEach(() => {
  registeredNames().forEach(health.unregister);
  resetAvailability();
});
const never = () => new Promise(() => {});
const statusOf = async (path) => (await health.check(path)).status;
const STRANGER = { headers: { 'x-forwarded-for': 'elsewhere' } };

test('the app is not ready until it listens or says so', async (t) => {
  const { port } = await started(t);
  const codes = async () => [(await call(port, '/readiness')).status, (await call(port, '/liveness')).status];
  assert.deepEqual(await codes(), [503, 200]);
  availability.setReady(true);
  assert.deepEqual(await codes(), [200, 200]);
  resetAvailability();
  await listening(t, http.createServer());
  assert.deepEqual(await codes(), [200, 200]);
  availability.setReady(false);
  availability.setLive(false);
  await listening(t, http.createServer());
  assert.deepEqual(await codes(), [503, 503]);
});

test('what a check does decides its status', async () => {
  const cases = {
    UP: [() => {}, async () => 0, () => ({ rows: [] }), () => ({ status: 200 }), () => ({ status: 'up' })],
    DOWN: [
      () => new Response('', { status: 503 }),
      () => false,
      () => Promise.reject('no'),
      () => assert.fail('no'),
      never,
    ],
    OUT_OF_SERVICE: [() => ({ status: 'out-of-service' })],
  };
  for (const [status, checks] of Object.entries(cases)) {
    for (const check of checks) {
      health.register('one', check, { timeout: 20 });
      assert.equal(await statusOf('one'), status, String(check));
      health.unregister('one');
    }
  }
});

test('indicators are named from their class, and bad registrations throw', async () => {
  health.register(
    new (class MailServerHealthIndicator {
      #up = false;
      health() {
        return this.#up;
      }
    })(),
  );
  assert.equal(await statusOf('mailServer'), 'DOWN');
  assert.throws(
    () => health.register('x', () => {}, { timout: 1, interval: 'soon' }),
    /did you mean "timeout"[\s\S]*interval must be a duration/,
  );
  assert.throws(() => health.register('x', { inner: 5 }), /"x\/inner" must be a function/);
  assert.throws(() => health.register('readiness', () => {}), /name of a health group/);
  await assert.rejects(health.check('nothing'), /no health group or check/);
});

test('composites, groups, shapes and who sees what', async (t) => {
  const groups = {
    edge: { include: ['brokers'], exclude: ['brokers/us'], showDetails: 'always', additionalPath: '/healthz' },
  };
  const { port } = await started(t, { health: { groups, checks: { diskSpace: { enabled: false } } } });
  const appPort = await listening(t, http.createServer());
  health.register('brokers', { eu: () => ({ status: 'UP', details: { lag: 1 } }), us: () => false });
  const eu = { status: 'UP', details: { lag: 1 } };

  const root = await call(port, '/actuator/health');
  assert.equal(root.status, 503);
  assert.deepEqual(Object.keys(root.body.components), ['brokers', 'livenessState', 'ping', 'readinessState']);
  assert.deepEqual(root.body.components.brokers, { status: 'DOWN', components: { eu, us: { status: 'DOWN' } } });
  const v2 = await call(port, '/actuator/health', {
    headers: { accept: 'application/vnd.spring-boot.actuator.v2+json' },
  });
  assert.deepEqual(v2.body.details.brokers.details.eu, eu);
  assert.deepEqual((await call(port, '/actuator/health/brokers/eu')).body, eu);
  assert.equal((await call(port, '/actuator/health/edge/brokers/us')).status, 404);

  assert.deepEqual((await call(port, '/actuator/health', STRANGER)).body, {
    status: 'DOWN',
    groups: ['edge', 'liveness', 'readiness'],
  });
  assert.equal((await call(port, '/actuator/health/brokers', STRANGER)).status, 404);
  const edge = await call(appPort, '/healthz');
  assert.deepEqual([edge.status, edge.body.components.brokers.components], [200, { eu }]);
});

test('custom statuses take their place in the order and the mapping; unknown ones warn once', async (t) => {
  const { port, lines } = await started(t, {
    health: { cacheTtl: 0, order: ['FATAL', 'DOWN', 'UP'], httpMapping: { fatal: 500 } },
  });
  availability.setReady(true);
  let status;
  health.register('one', () => ({ status }));
  const codes = [];
  for (status of ['FATAL', 'DOWN', 'ODD', 'UP', 'ODD']) codes.push((await call(port, '/readiness')).status);
  assert.deepEqual(codes, [500, 503, 200, 200, 200]);
  assert.equal(lines.filter((line) => line.includes('not in health.order')).length, 1);
});

test('a hundred probes cause one run, and a check that is not critical only degrades', async (t) => {
  const { port } = await started(t);
  availability.setReady(true);
  let runs = 0;
  health.register('mail', async () => runs++ < 0, { critical: false, cacheTtl: '1h' });
  const answers = await Promise.all(Array.from({ length: 100 }, () => call(port, '/readiness')));
  assert.deepEqual([...new Set(answers.map(({ status, body }) => `${status} ${body.status}`))], ['200 DEGRADED']);
  assert.equal(runs, 1);
});

test('a check that hangs is aborted, holds up no probe or scrape, and does not pile up', async (t) => {
  const { port } = await started(t, { health: { cacheTtl: 0 } });
  availability.setReady(true);
  const signals = [];
  health.register('stuck', ({ signal }) => signals.push(signal) && never(), { timeout: 30 });
  health.register('slow', never, { timeout: '1h' });
  const { status, body } = await call(port, '/readiness');
  assert.equal(status, 503);
  assert.deepEqual(
    ['ping', 'slow', 'stuck'].map((name) => body.components[name].status),
    ['UP', 'OUT_OF_SERVICE', 'DOWN'],
  );
  assert.equal(await statusOf('stuck'), 'DOWN');
  assert.deepEqual(
    signals.map(({ aborted }) => aborted),
    [true],
  );
  assert.equal((await localScrape()).value('health_status', { component: 'stuck', status: 'DOWN' }), 1);
});

test('failureThreshold rides out single failures', async () => {
  let up;
  health.register('flaky', () => up, { failureThreshold: 2, cacheTtl: 0 });
  const seen = [];
  for (up of [true, false, true, false, false, true]) seen.push(await statusOf('flaky'));
  assert.deepEqual(seen, ['UP', 'UP', 'UP', 'UP', 'DOWN', 'UP']);
});

test('probes do not run a check that has an interval', async () => {
  let runs = 0;
  health.register('costly', () => ++runs, { interval: '1h', cacheTtl: 0 });
  for (let probe = 0; probe < 3; probe++) await health.check();
  assert.equal(runs, 1);
});

test('with no probe, metrics follow a check, each change is told once, and removal leaves no series', async (t) => {
  const { lines } = await started(t, { health: { refreshInterval: '10ms', cacheTtl: 0, slowThreshold: 0 } });
  const changes = [];
  t.after(health.onChange((change) => changes.push(change)));
  t.after(health.onChange(() => assert.fail('a listener that throws')));
  let up = true;
  health.register('db', () => up || Promise.reject(new Error('refused postgres://app:hunter2@db/x')));
  const shows = (status) =>
    waitFor(async () => (await localScrape()).value('health_status', { component: 'db', status }) === 1);
  await shows('UP');
  up = false;
  await waitFor(
    async () =>
      (await localScrape()).value('health_check_duration_seconds_count', { component: 'db', status: 'DOWN' }) > 2,
  );
  const { value } = await localScrape();
  assert.deepEqual(
    [value('health_status', { component: 'db' }), value('health_group_status', { group: 'readiness', status: 'DOWN' })],
    [1, 1],
  );
  up = true;
  await shows('UP');

  assert.deepEqual(
    changes.map(({ component, status }) => `${component} ${status}`),
    ['db DOWN', 'db UP'],
  );
  assert.equal(changes[0].failing.db.details.error, 'Error: refused postgres://******@db/x');
  assert.equal(lines.filter((line) => /db is DOWN.*refused/.test(line)).length, 1);
  assert.equal(lines.filter((line) => line.includes('db is slow')).length, 1);
  health.unregister('db');
  assert.doesNotMatch((await localScrape()).text, /component="db"/);
});

test('hostile details never break the answer', async (t) => {
  const { port } = await started(t);
  const details = {
    big: 1n,
    get broken() {
      return assert.fail('no');
    },
  };
  Object.assign(details, { self: details, huge: 'x'.repeat(1e7) });
  health.register('odd', () => ({ status: 'UP', details }));
  const { status, body, text } = await call(port, '/actuator/health/odd');
  assert.deepEqual([status, body.details.big, body.details.self], [200, '1', '[circular]']);
  assert.ok(text.length < 20_000);
});
