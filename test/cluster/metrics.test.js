const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { waitFor } = require('../support/app');
const { runCluster } = require('../support/cluster');
const { scrape } = require('../support/scrape');

const calls = (metrics) => metrics.value('work_duration_seconds_count');
const scrapeWhen = (run, holds) =>
  waitFor(async () => {
    const metrics = await scrape(run.management);
    return holds(metrics) && metrics;
  }, String(holds));

function groupFolder(run) {
  const home = path.join(run.folder, fs.readdirSync(run.folder)[0]);
  return path.join(home, fs.readdirSync(home)[0]);
}

function leaderPid(run) {
  const term = fs.readdirSync(groupFolder(run)).find((name) => name.endsWith('.term'));
  return Number.parseInt(fs.readlinkSync(path.join(groupFolder(run), term)), 10);
}

test('one scrape shows all workers, over a private channel', async (t) => {
  const run = await runCluster(t);
  const [first, second] = run.workers;
  for (const worker of [first, second, second]) await worker.call('/work');
  const metrics = await scrape(run.management);
  assert.equal(calls(metrics), 3);
  assert.equal(metrics.value('work_duration_seconds_bucket', { le: '+Inf' }), 3);
  assert.equal(metrics.value('actuator_workers'), 3);
  assert.equal(metrics.value('actuator_errors_total'), undefined);
  assert.deepEqual(
    metrics.all('app_build_info').map(({ value, labels }) => [value, labels.worker]),
    [[1, undefined]],
  );
  const memory = metrics.samples.filter(({ name }) => /^process_(resident_memory|memory_usage)_bytes$/.test(name));
  assert.deepEqual([...new Set(memory.map(({ labels }) => labels.worker))].sort(), ['0', '1', '2']);

  assert.equal(run.stderr.trim().split('\n').length, 1, run.stderr);
  assert.deepEqual(await first.call('/messages'), []);
  assert.doesNotMatch(run.stdout, /primary got/);
  for (const folder of [groupFolder(run), path.dirname(groupFolder(run))]) {
    assert.equal(fs.statSync(folder).mode & 0o777, 0o700);
  }
});

test('counters stay and worker labels are reused when workers are replaced', async (t) => {
  const run = await runCluster(t, { workers: 1 });
  for (let round = 1; round <= 4; round++) {
    const worker = (await run.started(round)).at(-1);
    await worker.call('/work');
    if (round % 2 === 0) {
      await worker.call('/leave');
    } else {
      assert.equal(calls(await scrape(run.management)), round);
      process.kill(worker.pid, 'SIGKILL');
    }
    assert.equal(calls(await scrape(run.management)), round);
  }
  await run.started(5);
  const metrics = await scrapeWhen(run, (metrics) => metrics.value('actuator_workers') === 2);
  assert.equal(calls(metrics), 4);
  assert.ok(metrics.all('actuator_worker_stale').every(({ labels }) => Number(labels.worker) <= 2));
});

test('a worker that SIGTERM ends hands over what no scrape has seen', async (t) => {
  const run = await runCluster(t, { workers: 1 });
  await run.workers[0].call('/work');
  process.kill(run.workers[0].pid, 'SIGTERM');
  await run.started(2);
  assert.equal(calls(await scrape(run.management)), 1);
});

test('a frozen worker is shown with its last values, and marked stale', async (t) => {
  const run = await runCluster(t, { env: { ACTUATOR_CLUSTER_TIMEOUT: '300ms' } });
  const [frozen, other] = run.workers;
  await frozen.call('/work');
  await scrapeWhen(run, (metrics) => calls(metrics) === 1);
  const thaw = path.join(run.folder, 'thaw');
  t.after(() => fs.writeFileSync(thaw, ''));
  await frozen.call(`/freeze?until=${thaw}`);
  await run.printed(/frozen/);
  await other.call('/work');
  const metrics = await scrapeWhen(run, (metrics) => metrics.value('actuator_worker_stale') === 1);
  assert.equal(calls(metrics), 2);
  fs.writeFileSync(thaw, '');
  assert.equal(calls(await scrapeWhen(run, (metrics) => metrics.value('actuator_worker_stale') === 0)), 2);
});

test('when the worker that holds the port is killed, another takes it over with the totals', async (t) => {
  const run = await runCluster(t, { workers: 3, barePrimary: true });
  for (const worker of run.workers) await worker.call('/work');
  assert.equal(calls(await scrape(run.management)), 3);
  for (const started of [4, 5]) {
    process.kill(leaderPid(run), 'SIGKILL');
    await run.started(started);
    assert.equal(calls(await scrapeWhen(run, (metrics) => metrics.value('actuator_workers') === 3)), 3);
  }
});

test('two clusters of one app do not merge', async (t) => {
  const first = await runCluster(t, { workers: 1 });
  const second = await runCluster(t, { workers: 1, env: { ACTUATOR_CLUSTER_DIRECTORY: first.folder } });
  await first.workers[0].call('/work');
  assert.equal(calls(await scrape(first.management)), 1);
  assert.equal(calls(await scrape(second.management)) ?? 0, 0);
});

test('graceful shutdown of the leader hands over the port and its final values', async (t) => {
  const env = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_DELAY: '0' };
  const run = await runCluster(t, { barePrimary: true, env });
  for (const worker of run.workers) await worker.call('/work');
  process.kill(leaderPid(run), 'SIGTERM');
  await run.started(3);
  assert.equal(calls(await scrapeWhen(run, (metrics) => metrics.value('actuator_workers') === 2)), 2);
  assert.doesNotMatch(run.stderr, /failed|taken/);
});

test('through handler(), any worker shows the whole group', async (t) => {
  const run = await runCluster(t);
  for (const worker of run.workers) await worker.call('/work');
  for (const worker of run.workers) assert.equal(calls(await scrape(worker.url)), 2);
});
