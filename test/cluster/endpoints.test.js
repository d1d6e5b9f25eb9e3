const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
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
  assert.deepEqual(Object.keys(await read(run, 'settings')), ['pid'], "the app's own endpoint is not merged");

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

test('caches are added up and cleared in every worker, and a worker that fails to is named', async (t) => {
  const run = await runCluster(t);
  const clear = (route) => fetch(`${run.management}/actuator/${route}`, { method: 'DELETE' });
  for (const route of ['caches', 'caches/users']) {
    for (const worker of run.workers) {
      assert.equal(await worker.call('/user?name=ada'), undefined);
      assert.equal(await worker.call('/user?name=ada'), 'cached');
    }
    assert.equal((await read(run, 'caches/users')).size, 2);
    assert.equal((await clear(route)).status, 204);
  }
  await run.workers[1].call('/user?name=bob');
  const users = { target: 'Map', size: 1, hits: 4, misses: 5, evictions: 0, hitRatio: 4 / 9, missRatio: 5 / 9 };
  const { caches } = (await read(run, 'caches')).cacheManagers.cacheManager;
  assert.deepEqual(caches, { users, remote: { target: 'function' } });
  assert.equal((await clear('caches/unknown')).status, 404);

  await run.workers[1].call('/stick');
  const refusal = await clear('caches');
  assert.equal(refusal.status, 500);
  assert.match((await refusal.json()).message, new RegExp(`^In process ${run.workers[1].pid}: `));
});

test('a busy worker clears its cache when it is free, and a dead one is not waited for', async (t) => {
  const run = await runCluster(t, { workers: 1, env: { ACTUATOR_CLUSTER_TIMEOUT: '200ms' } });
  const [worker] = run.workers;
  const clear = async (route) => (await fetch(`${run.management}/actuator/${route}`, { method: 'DELETE' })).status;
  const thaw = `${run.folder}/thaw`;
  t.after(() => writeFileSync(thaw, ''));
  await worker.call('/user?name=ada');
  await worker.call(`/freeze?until=${thaw}`);
  await run.printed(/frozen/);
  assert.equal(await clear('caches/users'), 504);
  assert.equal((await read(run, 'caches/users')).status, 504);
  writeFileSync(thaw, '');
  await waitFor(async () => (await read(run, 'caches/users')).size === 0);

  process.kill(worker.pid, 'SIGKILL');
  await run.started(2);
  await waitFor(async () => (await clear('caches/users')) === 204 && (await clear('caches/unknown')) === 404);
});
