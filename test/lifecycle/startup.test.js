const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runApp } = require('../support/app');
const { scrape } = require('../support/scrape');

const APP = `const { startup } = require('otel-actuator');
  startup.step('connect', { db: 'orders' }, async () => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    try { startup.step('migrate', () => { throw new Error('no'); }); } catch {}
  }).then(() => {
    const server = require('node:http').createServer().listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));
  });`;
const stepsAt = async ({ management }, method) =>
  (await (await fetch(`${management}/actuator/startup`, { method })).json()).timeline.events.map(
    ({ startupStep }) => startupStep,
  );

test('the timeline holds the milestones and nested steps; POST drains it', async (t) => {
  const app = await runApp(t, APP);
  const steps = Object.fromEntries((await stepsAt(app)).map((step) => [step.name, step]));
  assert.deepEqual(Object.keys(steps).sort(), [
    'actuator.start',
    'app.listening',
    'app.load',
    'app.ready',
    'connect',
    'migrate',
    'node.boot',
  ]);
  assert.equal(steps.migrate.parentId, steps.connect.id);
  assert.deepEqual(
    [steps.connect.tags, steps.migrate.tags],
    [[{ key: 'db', value: 'orders' }], [{ key: 'error', value: 'Error: no' }]],
  );
  assert.deepEqual([(await stepsAt(app, 'POST')).length, (await stepsAt(app)).length], [7, 0]);
  assert.ok((await scrape(app.management)).value('application_ready_time_seconds') > 0);
});

test('the filter and the capacity bound it', async (t) => {
  const app = await runApp(t, APP, { env: { ACTUATOR_STARTUP_FILTER: 'node,app', ACTUATOR_STARTUP_CAPACITY: 2 } });
  assert.deepEqual(
    (await stepsAt(app)).map(({ name }) => name),
    ['node.boot', 'app.load'],
  );
  assert.equal((await scrape(app.management)).value('actuator_dropped_total', { kind: 'startup_steps' }), 2);
});
