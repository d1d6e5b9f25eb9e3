const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { REGISTER, freePort, launch, runApp, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { scratchFolder } = require('../support/scratch');
const { DOWNLOAD_BYTES, PROTOCOLS } = require('./fixtures/clients');

const SERVERS = path.join(__dirname, 'fixtures', 'servers.js');

/** Each way to run gives `stop()`, which signals the service and resolves with our log once it has ended. */
async function runDirectly(t, env) {
  const app = await runApp(t, SERVERS, { server: false, env });
  return async () => {
    app.child.kill('SIGTERM');
    assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
    return app.stderr;
  };
}

async function runUnderPm2(t, env) {
  const home = env.FOLDER;
  // Without this file, PM2's first run asks its maker's server for the latest version.
  fs.writeFileSync(path.join(home, 'touch'), '');
  const own = { PM2_HOME: home, PM2_DISABLE_VERSION_CHECK: 'true', PM2_DISCRETE_MODE: 'true' };
  async function pm2(...args) {
    const run = launch(process.execPath, [require.resolve('pm2/bin/pm2'), ...args], { env: own });
    assert.equal((await run.exited).code, 0, run.stdout + run.stderr);
  }
  const app = { script: SERVERS, instances: 2, exec_mode: 'cluster', node_args: ['--require', REGISTER], env };
  fs.writeFileSync(path.join(home, 'apps.json'), JSON.stringify({ apps: [{ ...app, kill_timeout: 100_000 }] }));
  t.after(() => pm2('kill'));
  await pm2('start', path.join(home, 'apps.json'));
  return async () => {
    // `stop all` would signal the second instance only when the first has ended.
    await Promise.all([pm2('stop', '0'), pm2('stop', '1')]);
    return fs.readFileSync(path.join(home, 'pm2.log'), 'utf8').replace(/^.* PM2 log: .*\n/gm, '');
  };
}

const MODES = {
  'one process': { processes: 1, run: runDirectly },
  cluster: { processes: 2, run: (t, env) => runDirectly(t, { ...env, WORKERS: 2 }) },
  PM2: { processes: 2, run: runUnderPm2 },
};

async function startService(t, { run, processes }, timeout) {
  const folder = scratchFolder();
  const pem = path.join(folder, 'both.pem');
  const request = ['req', '-x509', '-newkey', 'ed25519', '-nodes', '-subj', '/CN=app', '-keyout', pem, '-out', pem];
  execFileSync('openssl', request, { stdio: 'pipe' });
  const ports = {};
  for (const name of Object.keys(PROTOCOLS)) ports[name] = await freePort();
  const stop = await run(t, {
    FOLDER: folder,
    PORTS: JSON.stringify(ports),
    DOWNLOAD_BYTES,
    ACTUATOR_CLUSTER_DIRECTORY: folder,
    ACTUATOR_SHUTDOWN_GRACEFUL: 'true',
    ACTUATOR_SHUTDOWN_TIMEOUT: timeout,
  });
  const notes = () => fs.readFileSync(path.join(folder, 'notes'), 'utf8').split('\n');
  const count = (wanted) => notes().filter((line) => line === wanted).length;
  await waitFor(() => count('up') === processes);

  let lastId = 0;
  const open = (kind) =>
    Promise.all(
      Object.entries(PROTOCOLS).flatMap(([protocol, { secure, states }]) =>
        Object.entries(states[kind]).map(async ([state, enter]) => {
          const id = ++lastId;
          const began = () => waitFor(() => count(`began ${id}`), `${protocol}, ${state}`);
          return { name: `${protocol}: ${state}`, ...(await enter({ port: ports[protocol], secure, id, began })) };
        }),
      ),
    );
  return {
    count,
    open,
    stop,
    release: () => fs.writeFileSync(path.join(folder, 'release'), ''),
    assertOrderlyEnd: () => assert.deepEqual([count('last hook'), count('exit 0')], [processes, processes]),
  };
}

async function allClosed(connections) {
  const open = new Set(connections);
  for (const connection of connections) connection.closed.then(() => open.delete(connection));
  await waitFor(
    () => open.size === 0,
    () => `the closing of ${[...open].map(({ name }) => name).join('; ')}`,
    30_000,
  );
}

describe('every state of a connection', { concurrency: true, ...needs('openssl') }, () => {
  for (const [name, mode] of Object.entries(MODES)) {
    describe(name, { concurrency: false }, () => {
      test('idle connections are closed, and busy ones finish', async (t) => {
        const service = await startService(t, mode, '90s');
        const idle = await service.open('idle');
        const busy = await service.open('busy');
        const stopped = service.stop();
        // So the busy ones have been quiet for as long as it takes to close an idle one.
        await allClosed(idle);
        service.release();
        const results = await Promise.allSettled(busy.map(({ finish }) => finish()));
        const failures = results.flatMap(({ reason }, index) => (reason ? `${busy[index].name}: ${reason}` : []));
        assert.deepEqual(failures, []);
        assert.doesNotMatch(await stopped, /are cut|in time|failed|in the middle/);
        assert.equal(service.count('began unanswerable'), 0);
        service.assertOrderlyEnd();
      });

      test('what never ends is cut, in time for hooks that wait for it', async (t) => {
        const service = await startService(t, mode, '10s');
        const endless = await service.open('endless');
        const cuts = [...(await service.stop()).matchAll(/are cut: (\d+)/g)];
        assert.equal(
          cuts.reduce((sum, [, count]) => sum + Number(count), 0),
          endless.length,
        );
        service.assertOrderlyEnd();
        for (const { abandon } of endless) abandon?.();
      });
    });
  }
});
