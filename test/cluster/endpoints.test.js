const assert = require('node:assert/strict');
const { test } = require('node:test');
const { waitFor } = require('../support/app');
const { runCluster } = require('../support/cluster');

const read = async (run, route) => (await fetch(`${run.management}/actuator/${route}`)).json();
const answers = (run, route, status) =>
  waitFor(async () => (await fetch(run.management + route)).status === status, `${status} from ${route}`);

test('the service is ready while a worker is, and live while all are', async (t) => {
  const run = await runCluster(t);
  const [first, second] = run.workers;
  await first.call('/ready?value=false');
  await answers(run, '/readiness', 200);
  const health = await read(run, 'health');
  assert.equal(health.status, 'UP');
  const statuses = [health.workers[1].status, health.workers[2].status];
  assert.deepEqual(statuses.sort(), ['OUT_OF_SERVICE', 'UP']);

  await second.call('/ready?value=false');
  await answers(run, '/readiness', 503);
  assert.equal((await read(run, 'health')).status, 'OUT_OF_SERVICE');
  await first.call('/ready?value=true');
  await answers(run, '/readiness', 200);

  await answers(run, '/liveness', 200);
  await second.call('/live?value=false');
  await answers(run, '/liveness', 503);
  await answers(run, '/actuator/health/liveness', 503);
});

test('a primary whose only worker is frozen is live, but not ready', async (t) => {
  const run = await runCluster(t, { workers: 1 });
  await answers(run, '/readiness', 200);
  await run.workers[0].call(`/freeze?until=${run.folder}/never`);
  t.after(() => process.kill(run.workers[0].pid, 'SIGKILL'));
  await answers(run, '/readiness', 503);
  await answers(run, '/liveness', 200);
});

test('an untrusted caller learns nothing about the workers', async (t) => {
  const run = await runCluster(t, { workers: 1, env: { ACTUATOR_TOKEN: 'a-token-of-some-length' } });
  assert.deepEqual(await read(run, 'health'), { status: 'UP', groups: ['liveness', 'readiness'] });
});

test("audit events cover all workers, page by page, inside the app's advisors", async (t) => {
  const run = await runCluster(t, { barePrimary: true });
  const types = ['A', 'B', 'C', 'D', 'E'];
  for (const [index, type] of types.entries()) await run.workers[index % 2].call(`/audit?type=${type}`);
  const all = await read(run, 'auditevents');
  assert.deepEqual(all.events.map(({ type }) => type).sort(), types);
  assert.equal(all.advisorSaw, types.length);

  const paged = [];
  for (let cursor = ''; cursor !== undefined; ) {
    const page = await read(run, `auditevents?limit=2&cursor=${encodeURIComponent(cursor)}`);
    paged.unshift(...page.events);
    cursor = page.next;
  }
  assert.deepEqual(paged, all.events);
});

test('exchanges cover all workers, newest first', async (t) => {
  const run = await runCluster(t);
  for (const worker of [...run.workers, ...run.workers]) await worker.call('/work');
  const { exchanges } = await read(run, 'httpexchanges');
  assert.equal(exchanges.length, 4);
  const times = exchanges.map(({ timestamp }) => timestamp);
  assert.deepEqual(times, times.toSorted().reverse());
  assert.deepEqual((await read(run, 'httpexchanges?limit=3')).exchanges, exchanges.slice(0, 3));
  assert.equal((await read(run, 'httptrace')).traces.length, 4);
});

test('a log level reaches every worker, also one that starts later', async (t) => {
  const run = await runCluster(t);
  const set = (name) =>
    fetch(`${run.management}/actuator/loggers/${name}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ configuredLevel: 'DEBUG' }),
    });
  assert.equal((await set('app')).status, 204);
  assert.equal((await set('unknown')).status, 404);
  for (const worker of run.workers) assert.equal(await worker.call('/level'), 'debug');
  assert.equal((await read(run, 'loggers')).loggers.app.effectiveLevel, 'DEBUG');
  assert.equal((await read(run, 'loggers/app')).effectiveLevel, 'DEBUG');

  await run.workers[0].call('/leave');
  assert.equal(await (await run.started(3)).at(-1).call('/level'), 'debug');
});
