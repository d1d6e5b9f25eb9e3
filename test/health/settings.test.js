const assert = require('node:assert/strict');
const http = require('node:http');
const { afterEach, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const express = require('express');
const { availability, health } = require('otel-actuator');
const { resetAvailability } = require('../../dist/health/availability');
const { registeredNames } = require('../../dist/health/registry/components');
const { runScript, waitFor } = require('../support/app');
const { call, listening, started } = require('../support/management');

afterEach(() => {
  registeredNames().forEach(health.unregister);
  resetAvailability();
});
const up = () => true;
const namesIn = async (path) => Object.keys((await health.check(path)).components);
const matching = (lines, pattern) => lines.filter((line) => pattern.test(line));

test('check names match whatever their case and punctuation, and an exact name wins', async (t) => {
  const { port, lines } = await started(t, {
    health: {
      checks: { 'disk-space': { enabled: false }, db1: { enabled: false }, queuesRefunds: { enabled: false } },
      groups: { readiness: { exclude: ['Search_Index'] }, edge: { include: ['QUEUES/orders', 'search index'] } },
    },
  });
  for (const name of ['searchIndex', 'db1', 'db-1']) health.register(name, up);
  health.register('queues', { orders: up, refunds: up });
  availability.setReady(true);
  await call(port, '/readiness');
  assert.deepEqual(await namesIn('readiness'), ['db-1', 'livenessState', 'ping', 'queues', 'readinessState']);
  assert.deepEqual(await namesIn('edge'), ['queues', 'searchIndex']);
  assert.deepEqual(await namesIn('queues'), ['orders']);
  assert.deepEqual(matching(lines, /no such check/), []);
});

test('a name that matches nothing warns, but not one that is registered as the app becomes ready', async (t) => {
  const { lines } = await started(t, {
    health: {
      checks: { disksapce: { enabled: false } },
      groups: { edge: { include: ['late', 'late/none'], exclude: ['mail'] } },
    },
  });
  availability.setReady(true);
  await sleep(0);
  health.register('late', up);
  await waitFor(() => matching(lines, /no such check/).length > 0);
  assert.deepEqual(
    matching(lines, /no such check/).map((line) => /"(.*?)"/.exec(line)[1]),
    ['disksapce', 'late/none', 'mail'],
  );
  assert.match(matching(lines, /disksapce/)[0], /did you mean "diskSpace"/);
});

test('a group that hides a check warns', async (t) => {
  health.register('db', up);
  const group = { include: ['db'] };
  const { lines } = await started(t, { health: { groups: { db: group, ping: group, edge: group } } });
  assert.deepEqual(
    matching(lines, /hides the check/).map((line) => /group (\w+)/.exec(line)[1]),
    ['db', 'ping'],
  );
});

test('an objective for a route that the app lacks warns', async (t) => {
  const success = 0.99;
  const objectives = {
    right: { route: '/api/orders/:id', method: 'get', success },
    misspelt: { route: '/api/ordres/:id', success },
    method: { route: '/api/orders/:id', method: 'POST', success },
  };
  const { port, lines } = await started(t, { objectives });
  const app = express();
  const router = express.Router();
  router.get('/orders/:id', (_, response) => response.end());
  app.use('/api', router);
  await listening(t, http.createServer(app));
  await call(port, '/readiness');
  const warnings = await waitFor(
    () => matching(lines, /the objective/).length > 0 && matching(lines, /the objective/),
    undefined,
    5000,
  );
  assert.deepEqual(
    warnings.map((line) => /objective (\w+)/.exec(line)[1]),
    ['misspelt', 'method'],
  );
  assert.match(warnings[0], /did you mean "\/api\/orders\/:id"/);
});

test('a name that is registered again replaces its check with one warning; a remover removes only its own', async (t) => {
  const { lines, stop } = await started(t);
  const removers = [true, true, false].map((result) => health.register('db', () => result));
  assert.throws(() => health.register('db', 5), /must be a function/);
  removers[0]();
  assert.equal((await health.check('db')).status, 'DOWN');
  removers[2]();
  await assert.rejects(health.check('db'), /no health group or check/);
  health.register('diskSpace', up);
  assert.equal(matching(lines, /replaces/).length, 1);
  assert.throws(() => health.register('readinessState', up), /setReady/);
  await stop();
  assert.deepEqual(registeredNames(), ['diskSpace']);
});

test('200 checks that fail together write one line, and each tells the listeners', async (t) => {
  const { lines } = await started(t, { health: { slowThreshold: 1 } });
  let changes = 0;
  t.after(health.onChange(({ status }) => status === 'DOWN' && changes++));
  const outage = sleep(50).then(() => Promise.reject(new Error('refused '.repeat(500))));
  for (let shard = 0; shard < 200; shard++) health.register(`shard${shard}`, () => outage);
  await waitFor(() => changes === 200 && matching(lines, /DOWN/).length > 0);
  const [line, ...others] = matching(lines, /shard/);
  assert.deepEqual(others, []);
  assert.match(line, /shard0 is DOWN.* and 195 more; the service is DOWN; 200 failing: shard0 .*refused/);
  assert.ok(line.length < 5000);
});

test('a change just before the exit is logged', async () => {
  const { stderr } = await runScript(
    `const { health } = require('otel-actuator');
    health.onChange(() => process.exit()); health.register('db', () => false); setInterval(() => {}, 1000);`,
  );
  assert.match(stderr, /db is DOWN/);
});
