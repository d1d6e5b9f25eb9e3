const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../../support/app');
const { workersIn } = require('../../support/cluster');
const { scrape } = require('../../support/scrape');
const { scratchFolder } = require('../../support/scratch');

test("a cluster adds up its registries' totals, which never fall, and keeps quantiles and gauges apart", async (t) => {
  const run = await runApp(t, path.join(__dirname, '../fixtures/registry-cluster.js'), {
    server: false,
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' },
  });
  const [first, second] = await workersIn(() => run.stdout, 2);
  async function read() {
    const { all, value } = await scrape(run.management);
    const apart = (name) =>
      all(name)
        .filter(({ labels }) => labels.worker)
        .map((sample) => sample.value)
        .sort();
    const totals = [
      value('orders'),
      value('wait_bucket', { le: '1' }),
      value('wait_bucket', { le: '5' }),
      value('size_sum'),
    ];
    return { totals, medians: apart('size'), levels: apart('level'), counts: all('size_count').length };
  }
  await first.call('/1');
  await second.call('/4');
  assert.deepEqual(await read(), { totals: [5, 1, 2, 5], medians: [1, 4], levels: [1, 1], counts: 1 });
  await second.call('/reset');
  assert.deepEqual((await read()).totals, [5, 1, 2, 5]);
  await second.call('/2');
  assert.deepEqual((await read()).totals, [7, 1, 3, 7]);
  await second.call('/exit');
  await waitFor(async () => (await read()).levels.length === 1);
  assert.deepEqual(await read(), { totals: [7, 1, 3, 7], medians: [1], levels: [1], counts: 1 });
  process.kill(first.pid, 'SIGKILL');
  await waitFor(async () => (await read()).levels.length === 0);
  assert.deepEqual(await read(), { totals: [7, 1, 3, 7], medians: [], levels: [], counts: 1 });
});
