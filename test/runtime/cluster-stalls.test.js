const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { appFolder } = require('../support/scratch');

const APP = `
const cluster = require('node:cluster');
if (cluster.isPrimary) for (const _ of [1, 2]) cluster.fork();
else require('node:http').createServer().listen(0, '127.0.0.1', () => setTimeout(function inWorker() {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
}, 1000));
`;

test("a cluster shows its workers' stalls, newest first", async (t) => {
  const file = path.join(appFolder(t), 'app.js');
  writeFileSync(file, APP);
  const run = await runApp(t, file, {
    server: false,
    env: { ACTUATOR_STALLS_CAPTURE: 'true', ACTUATOR_STALLS_THRESHOLD: '250' },
  });
  const stalls = await waitFor(async () => {
    const all = (await (await fetch(`${run.management}/actuator/stalls`)).json()).stalls;
    return new Set(all.filter(({ stack }) => stack?.includes('inWorker')).map(({ pid }) => pid)).size === 2 && all;
  });
  const times = stalls.map(({ timestamp }) => timestamp);
  assert.deepEqual(times, times.toSorted().reverse());
  await waitFor(async () => (await scrape(run.management)).value('nodejs_eventloop_stalls_total') >= 2);
});
