const assert = require('node:assert/strict');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { waitFor } = require('../support/app');
const { runCluster } = require('../support/cluster');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');

const CALLS = 'sum(work_duration_seconds_count)';

/** Sends requests until the returned function is called, which gives how many were answered. */
function load(url) {
  let running = true;
  let answered = 0;
  async function client() {
    while (running) {
      try {
        await (await fetch(url, { signal: AbortSignal.timeout(5000) })).json();
        answered++;
      } catch {
        // The connection was handed to a worker that was ending.
      }
      await sleep(5);
    }
  }
  const clients = [client(), client()];
  return async () => {
    running = false;
    await Promise.all(clients);
    return answered;
  };
}

test('Prometheus sees no reset while four workers are restarted and killed', needs('prometheus'), async (t) => {
  const run = await runCluster(t, { workers: 4, env: { ACTUATOR_CLUSTER_TIMEOUT: '500ms' } });
  const prometheus = await startPrometheus(t, run.management);
  let started = 4;
  async function replaceUnderLoad(workers, end) {
    const finish = load(`${workers[0].shared}/work`);
    t.after(finish);
    for (const worker of workers) {
      const before = (await prometheus.value(CALLS)) ?? 0;
      await waitFor(async () => (await prometheus.value(CALLS)) > before);
      await end(worker);
      await run.started(++started);
    }
    return finish();
  }

  const answered = await replaceUnderLoad(run.workers, (worker) => worker.call('/leave'));
  await waitFor(async () => (await prometheus.value(CALLS)) >= answered);
  assert.equal(await prometheus.value(CALLS), answered);

  await replaceUnderLoad((await run.started(8)).slice(4), (worker) => process.kill(worker.pid, 'SIGKILL'));
  const killedAt = Date.now() / 1000;
  await waitFor(async () => (await prometheus.value('timestamp(actuator_workers)')) > killedAt);
  assert.ok((await prometheus.value(CALLS)) > answered);
  for (const name of ['work_duration_seconds', 'http_server_request_duration_seconds']) {
    for (const suffix of ['count', 'bucket', 'sum']) {
      assert.equal(await prometheus.value(`sum(resets(${name}_${suffix}[10m]))`), 0, `${name}_${suffix}`);
    }
  }
});
