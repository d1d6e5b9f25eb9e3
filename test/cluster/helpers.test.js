const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { FIXTURES, runCluster } = require('../support/cluster');
const { scratchFolder } = require('../support/scratch');

const runHelped = (t, env) =>
  runApp(t, path.join(FIXTURES, 'helped.js'), {
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s', ...env },
  });
const read = async (run, target) => (await fetch(run.management + target)).text();
const overview = async (run) => JSON.parse(await read(run, '/actuator/ui/data'));

async function workersInHealth(run) {
  const lines = (await read(run, '/metrics')).match(/^health_(group_)?status\{.*/gm);
  return new Set(lines.map((line) => /worker="(\d+)"/.exec(line)[1])).size;
}

describe('members that do not serve', { concurrency: 3 }, () => {
  // First, since it waits for a slot of 5 s to close.
  test("a killed worker's requests stay in the page's charts", async (t) => {
    const run = await runCluster(t, { workers: 1 });
    const [worker] = run.workers;
    await worker.call('/work');
    const calledAt = Date.now();
    const isSaved = (name) =>
      name.includes(`${worker.pid}-`) &&
      name.endsWith('.slots') &&
      fs.statSync(path.join(run.folder, name)).mtimeMs > calledAt + 100;
    await waitFor(() => fs.readdirSync(run.folder, { recursive: true }).some(isSaved));
    process.kill(worker.pid, 'SIGKILL');
    await run.started(2);
    await waitFor(async () => (await overview(run)).chart.some(({ requests }) => requests > 0));
  });

  test('have no say in health and are not counted on the page, until they serve', async (t) => {
    const run = await runHelped(t);
    assert.match(await read(run, '/metrics'), /^actuator_workers 3$/m);
    assert.equal(await workersInHealth(run), 1);
    assert.deepEqual((await overview(run)).workers, { answered: 1, silent: 0 });
    assert.doesNotMatch(await read(run, '/actuator/health'), /chore|OUT_OF_SERVICE/);

    run.child.stdin.write('availability.setReady(true)');
    await waitFor(async () => (await workersInHealth(run)) === 2);
    assert.deepEqual((await overview(run)).workers, { answered: 2, silent: 0 });
  });

  test('can still ask for a restart', async (t) => {
    const run = await runHelped(t);
    run.child.stdin.write('availability.setLive(false)');
    await waitFor(async () => (await fetch(`${run.management}/liveness`)).status === 503);
  });

  test('are not missed on the page while busy, and log nothing as the app exits', async (t) => {
    const run = await runHelped(t, { ACTUATOR_CLUSTER_TIMEOUT: '100ms' });
    run.child.stdin.write('block(1000)');
    assert.deepEqual((await overview(run)).workers, { answered: 1, silent: 0 });
    await waitFor(async () => !/^actuator_worker_stale.* 1$/m.test(await read(run, '/metrics')));
    run.child.kill('SIGTERM');
    assert.equal((await run.exited).code, 0);
    assert.doesNotMatch(run.stderr, /failed|taken|endpoints at.*endpoints at/s);
  });

  test('include a thread that is in no group', async (t) => {
    const script = `const { Worker } = require('node:worker_threads');
      new Worker(\`const { availability, start } = require('otel-actuator');
        const alive = setInterval(() => {}, 1000);
        start().ready.then(async ({ port }) => {
          const reports = async () => /^health_status/m.test(await (await fetch('http://127.0.0.1:' + port + '/metrics')).text());
          const before = await reports();
          availability.setReady(true);
          console.log('reports', before, await reports());
        });\`, { eval: true });`;
    const run = await runApp(t, script, { server: false, env: { ACTUATOR_CLUSTER_ENABLED: 'false' } });
    assert.equal((await run.printed(/reports (.*)\n/))[1], 'false true');
  });

  test('include a primary that accepts no connections', async (t) => {
    const run = await runCluster(t, { env: { NODE_CLUSTER_SCHED_POLICY: 'none' } });
    assert.doesNotMatch(await read(run, '/metrics'), /^health_.*status="OUT_OF_SERVICE".* 1$/m);
  });
});
