const assert = require('node:assert/strict');
const { mkdirSync, realpathSync, writeFileSync } = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { test } = require('node:test');
const { REGISTER, ROOT, runApp, waitFor } = require('../support/app');
const { listening } = require('../support/management');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

const SERVER = `const server = require('node:http').createServer((_, response) => response.end('hello'));
  server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
const known = (flag) => process.allowedNodeEnvironmentFlags.has(flag);

function appIn(source) {
  const cwd = scratchFolder();
  writeFileSync(path.join(cwd, 'app.js'), source);
  return { cwd, script: path.join(cwd, 'app.js') };
}

function permitting(...paths) {
  const ours = [path.join(ROOT, 'dist'), path.join(ROOT, 'package.json'), path.join(ROOT, 'node_modules')];
  const readable = new Set([...ours, ...ours.map((one) => realpathSync(one)), ...paths]);
  return [
    known('--permission') ? '--permission' : '--experimental-permission',
    ...(known('--allow-net') ? ['--allow-net'] : []),
    ...Array.from(readable, (one) => `--allow-fs-read=${one}`),
  ];
}

/** Gives the status of the disk check. */
async function assertServes(app) {
  assert.equal(await (await fetch(app.url)).text(), 'hello');
  assert.equal((await fetch(`${app.management}/actuator/info`)).status, 200);
  assert.equal((await scrape(app.management)).value('actuator_errors_total') ?? 0, 0, app.stderr);
  return (await (await fetch(`${app.management}/actuator/health/diskSpace`)).json()).status;
}

test('an app that may read only its own script starts and is ready', async (t) => {
  const { cwd, script } = appIn(SERVER);
  const app = await runApp(t, script, { cwd, flags: permitting(script) });
  assert.equal(await assertServes(app), 'UNKNOWN');
  assert.equal((await fetch(`${app.management}/readiness`)).status, 200);
});

test('an app that may read its folder gets its config file, its name and the disk check', async (t) => {
  const { cwd, script } = appIn(SERVER);
  writeFileSync(path.join(cwd, 'package.json'), '{ "name": "shop" }');
  writeFileSync(path.join(cwd, 'actuator.yaml'), 'buildInfo: { prefix: shop }');
  const app = await runApp(t, script, { cwd, flags: permitting(cwd) });
  assert.equal(await assertServes(app), 'UP');
  assert.equal((await scrape(app.management)).value('shop_build_info', { name: 'shop' }), 1);
});

test('a child process joins no group when the temporary folder is closed to it', async (t) => {
  const { cwd, script } = appIn(
    `if (process.send) console.log('the child ran');
    else require('node:child_process').fork(__filename).on('exit', (code) => { console.log('exit ' + code); ${SERVER} });`,
  );
  const app = await runApp(t, script, { cwd, flags: [...permitting(cwd), '--allow-child-process'] });
  assert.match(app.stdout, /the child ran\nexit 0/);
  assert.equal((await fetch(`${app.management}/readiness`)).status, 200);
});

test('an app whose working directory is gone starts', async (t) => {
  const { cwd, script } = appIn(
    `process.chdir('gone'); require('node:fs').rmdirSync('../gone'); require(${JSON.stringify(REGISTER)}); ${SERVER}`,
  );
  mkdirSync(path.join(cwd, 'gone'));
  await assertServes(await runApp(t, script, { cwd, preload: false }));
});

test('a child of a parent that has not loaded us starts, and so does a cluster', async (t) => {
  const parents = [
    `require('node:child_process').fork(__filename);`,
    `require(${JSON.stringify(REGISTER)}); require('node:cluster').fork();`,
  ];
  for (const parent of parents) {
    const { cwd, script } = appIn(
      `if (process.send) { process.on('disconnect', process.exit); require(${JSON.stringify(REGISTER)}); ${SERVER} }
      else { ${parent} }`,
    );
    const flags = [...permitting(cwd), '--allow-child-process'];
    const app = await runApp(t, script, { cwd, flags, preload: false, listener: false });
    assert.equal(await (await fetch(app.url)).text(), 'hello');
  }
});

test('telemetry is exported although the host may not be looked at', async (t) => {
  const paths = new Set();
  const collector = http.createServer((request, response) => {
    paths.add(request.url);
    request.resume().on('end', () => response.end());
  });
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await listening(t, collector)}`,
    OTEL_METRIC_EXPORT_INTERVAL: '500',
    OTEL_BSP_SCHEDULE_DELAY: '50',
    OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os,process,serviceinstance',
  };
  const { cwd, script } = appIn(SERVER);
  await assertServes(await runApp(t, script, { cwd, env, flags: permitting(script) }));
  await waitFor(() => paths.has('/v1/metrics') && paths.has('/v1/traces'));
});
