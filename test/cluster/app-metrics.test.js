const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runApp } = require('../support/app');
const { FIXTURES } = require('../support/cluster');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

test("the app's metrics outlive process.exit(), as one series with merged percentiles", async (t) => {
  const run = await runApp(t, path.join(FIXTURES, 'exiting-workers.js'), {
    server: false,
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_TAGS: 'region=eu' },
  });
  await run.printed(/all ended/);
  const scraped = await scrape(run.management);
  const values = (name) => scraped.all(name).map(({ value }) => value);
  assert.deepEqual([values('jobs_done_total'), values('wait_seconds_count')], [[6], [3]]);
  const { percentiles } = await (await fetch(`${run.management}/actuator/metrics/wait`)).json();
  assert.ok(Math.abs(percentiles['0.5'] / 0.002 - 1) < 0.05 && Math.abs(percentiles['0.99'] / 900 - 1) < 0.05);
});
