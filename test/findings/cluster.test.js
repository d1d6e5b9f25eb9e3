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
else {
  const server = require('node:http').createServer((_, response) => {
    require('otel-actuator').currentRequest().setRoute('/report');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
    response.end();
  }).listen({ port: 0, host: '127.0.0.1', exclusive: true }, () => console.log('worker', process.pid, 'on', server.address().port, 'now'));
}`;

test('the same stall in two workers is one finding, which leaves health alone', async (t) => {
  const file = path.join(appFolder(t), 'app.js');
  writeFileSync(file, APP);
  const env = { ACTUATOR_STALLS_THRESHOLD: '900', ACTUATOR_CLUSTER_TIMEOUT: '20s', NO_COLOR: '1' };
  const run = await runApp(t, file, { server: false, env });
  const started = () => [...run.stdout.matchAll(/worker (\d+) on (\d+) now/g)];
  await waitFor(() => started().length === 2);
  await Promise.all(started().map(([, , port]) => fetch(`http://127.0.0.1:${port}`)));
  const finding = await waitFor(
    async () =>
      (await (await fetch(`${run.management}/actuator/findings`)).json()).findings.find(
        ({ pids }) => pids.length === 2,
      ),
    () => run.stderr,
  );
  assert.deepEqual(
    [finding.kind, finding.where, finding.whereKind, finding.stalls.length],
    ['stalls', 'GET /report', 'request', 2],
  );
  assert.deepEqual(
    finding.pids,
    started()
      .map(([, pid]) => Number(pid))
      .sort((a, b) => a - b),
  );
  assert.equal((await scrape(run.management)).value('actuator_findings', { kind: 'stalls', severity: 'warning' }), 1);
  await waitFor(
    () => run.stderr.match(/found stalls \(warning\): GET \/report blocked the event loop for/g).length === 2,
  );
  assert.equal((await fetch(`${run.management}/readiness`)).status, 200);
});
