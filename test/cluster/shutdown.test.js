const assert = require('node:assert/strict');
const { once } = require('node:events');
const { writeFileSync } = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { buffer, text } = require('node:stream/consumers');
const { describe, test } = require('node:test');
const { REGISTER, runApp, waitFor } = require('../support/app');
const { FIXTURES } = require('../support/cluster');
const { scratchFolder } = require('../support/scratch');

const REFORK = `cluster.on('exit', () => cluster.fork());`;
const EXIT = `const exit = (code) => { try { process.exit(code); } finally { say('ran on'); } };`;
const LINUX = { skip: process.platform !== 'linux' };
const IN_ORDER = ['worker hook', 'worker hook', 'primary hook'];

const FOLDER = scratchFolder();
let runs = 0;

const status = async (url) => (await fetch(url)).status;
const get = async (url) => (await once(http.get(url, { agent: false }), 'response'))[0];

function killGroup(pid) {
  try {
    process.kill(-pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/** Starts the cluster, with a request held in each of its two workers. */
async function busyCluster(t, env = {}, options = {}) {
  const release = path.join(FOLDER, `release-${++runs}`);
  const run = await runApp(t, path.join(FIXTURES, 'shutting-down.js'), {
    detached: true,
    env: {
      ACTUATOR_SHUTDOWN_GRACEFUL: 'true',
      ACTUATOR_SHUTDOWN_TIMEOUT: '5m',
      ACTUATOR_CLUSTER_DIRECTORY: FOLDER,
      RELEASE: release,
      ...env,
    },
    ...options,
  });
  let ended = false;
  run.exited.then(() => (ended = true));
  t.after(() => ended || killGroup(run.child.pid));
  const pidsIn = (pattern) => [...new Set(run.stdout.match(pattern))].map(Number);
  run.pids = () => pidsIn(/\d+(?= listening)/g);
  run.hooks = () => run.stdout.match(/\w+ hook/g) ?? [];
  await waitFor(() => run.pids().length === 2);
  const held = [];
  while (pidsIn(/(?<=holding in )\d+/g).length < 2) {
    held.push(get(`${run.url}/hold`).then(text, (error) => error.code));
    await waitFor(() => run.stdout.match(/holding/g).length === held.length);
  }
  run.unready = () => waitFor(async () => (await status(`${run.management}/readiness`)) === 503);
  run.finish = async () => {
    writeFileSync(release, '');
    assert.deepEqual(new Set(await Promise.all(held)), new Set(['done']), run.stderr);
  };
  return run;
}

async function assertEndsAsOne(run) {
  await run.unready();
  assert.deepEqual([await status(`${run.management}/liveness`), await status(`${run.management}/metrics`)], [200, 200]);
  assert.deepEqual(run.hooks(), []);
  await run.finish();
  assert.deepEqual(await run.exited, { code: 0, signal: null }, run.stderr);
  assert.deepEqual(run.hooks(), IN_ORDER);
  assert.equal(run.pids().length, 2);
  assert.doesNotMatch(run.stdout + run.stderr, /a message|are cut|in time|failed|in the middle/);
}

describe('a cluster shuts down as one', { concurrency: 3 }, () => {
  for (const [name, signal] of Object.entries({
    'the primary': (run) => run.child.kill('SIGTERM'),
    'every process': (run) => process.kill(-run.child.pid, 'SIGINT'),
  })) {
    test(`when ${name} gets the signal, and the primary replaces workers`, async (t) => {
      const run = await busyCluster(t, { PRIMARY_DOES: REFORK });
      signal(run);
      await assertEndsAsOne(run);
    });
  }

  for (const [name, does] of [
    ['replaces workers that disconnect', `cluster.on('disconnect', () => cluster.fork().send('settings'));`],
    ['passes the signal on', `process.on('SIGTERM', () => workers().forEach((worker) => worker.kill())); ${REFORK}`],
    ['disconnects its workers', `process.on('SIGTERM', () => cluster.disconnect());`],
  ]) {
    test(`when the primary ${name}`, async (t) => {
      const run = await busyCluster(t, { PRIMARY_DOES: does });
      const download = await get(`${run.url}/download`);
      run.child.kill('SIGTERM');
      await waitFor(() => run.stderr.match(/with the cluster|SIGTERM;/g).length >= 3);
      assert.equal((await buffer(download)).length, 16_000_000);
      await assertEndsAsOne(run);
    });
  }

  test('through the endpoint, also without shutdown.graceful', async (t) => {
    const run = await busyCluster(t, { ACTUATOR_SHUTDOWN_GRACEFUL: 'false', ACTUATOR_EXPOSE: 'shutdown' });
    await fetch(`${run.management}/actuator/shutdown`, { method: 'POST' });
    await assertEndsAsOne(run);
  });

  test('when it is not served as one', async (t) => {
    const run = await busyCluster(
      t,
      { ACTUATOR_CLUSTER_ENABLED: 'false', ACTUATOR_PORT: 'false' },
      { listener: false },
    );
    run.child.kill('SIGTERM');
    await run.printed(/with the cluster/);
    await run.finish();
    assert.equal((await run.exited).code, 0);
    assert.deepEqual(run.hooks(), IN_ORDER);
  });

  for (const [name, does, code] of [
    ['exits on the signal', `process.prependListener('SIGTERM', () => exit(7));`, 7],
    ['exits with its first worker', `cluster.on('exit', () => exit());`, 0],
    [
      'exits when it has disconnected its workers',
      `process.on('SIGTERM', () => cluster.disconnect(() => exit(0)));`,
      0,
    ],
  ]) {
    test(`when the primary ${name}, which never returns to the caller`, LINUX, async (t) => {
      const run = await busyCluster(t, { PRIMARY_DOES: EXIT + does });
      const hooksAtExit = once(run.child, 'exit').then(run.hooks);
      const download = await get(`${run.url}/download`);
      run.child.kill('SIGTERM');
      await run.printed(/with the cluster.*with the cluster/s);
      await run.unready();
      assert.equal((await buffer(download)).length, 16_000_000);
      await run.finish();
      assert.deepEqual(await run.exited, { code, signal: null }, run.stderr);
      assert.deepEqual((await hooksAtExit).slice(0, 2), ['worker hook', 'worker hook']);
      assert.doesNotMatch(run.stdout + run.stderr, /ran on|are cut|in time|failed/);
    });
  }

  test('and takes new connections during the delay', async (t) => {
    const run = await busyCluster(t, {
      ACTUATOR_SHUTDOWN_DELAY: '1m',
    });
    run.child.kill('SIGTERM');
    await run.printed(/with the cluster.*with the cluster/s);
    assert.equal(await text(await get(run.url)), 'ok');
  });

  for (const [name, does, end] of [
    ['on', `let seen = 0; process.on('SIGINT', () => ++seen > 1 && exit(130));`, { code: 130, signal: null }],
    ['before', `process.on('SIGINT', () => exit(130));`, { code: null, signal: 'SIGINT' }],
  ]) {
    test(`but a primary that exits ${name} a second signal ends at once`, LINUX, async (t) => {
      const run = await busyCluster(t, { PRIMARY_DOES: EXIT + does, ACTUATOR_SHUTDOWN_DELAY: '1m' });
      run.child.kill('SIGINT');
      await run.printed(/with the cluster.*with the cluster/s);
      await waitFor(() => !run.child.kill('SIGINT'));
      assert.deepEqual({ code: run.child.exitCode, signal: run.child.signalCode }, end);
      if (name === 'on') await run.exited;
      assert.doesNotMatch(run.stdout, /ran on|hook/);
    });
  }

  test("and waits for a worker's own listener, to which the primary passes the signal a little later", async (t) => {
    const run = await busyCluster(t, {
      PRIMARY_DOES: `process.on('SIGTERM', () => setTimeout(() => workers().forEach((worker) => worker.kill()), 200));`,
      WORKER_DOES: `process.on('SIGTERM', () => setTimeout(() => { say('saved'); process.exit(); }, 1500));`,
    });
    await run.finish();
    run.child.kill('SIGTERM');
    assert.equal((await run.exited).code, 0);
    assert.equal(run.stdout.match(/saved/g).length, 2);
  });

  test('when only the primary has loaded us', async (t) => {
    const run = await busyCluster(t, { BARE_WORKERS: '1', PRIMARY_DOES: REFORK });
    run.child.kill('SIGTERM');
    await run.printed(/shutdown: SIGTERM/);
    await run.finish();
    assert.equal((await run.exited).code, 0, run.stderr);
    assert.deepEqual(run.hooks(), ['primary hook']);
  });

  test('and a primary that crashes meanwhile still ends last', LINUX, async (t) => {
    const run = await busyCluster(t, { PRIMARY_DOES: `process.on('SIGTERM', () => { throw new Error('oops'); });` });
    const hooksAtExit = once(run.child, 'exit').then(run.hooks);
    run.child.kill('SIGTERM');
    await run.printed(/in the middle of a graceful shutdown/);
    await run.finish();
    assert.deepEqual(await hooksAtExit, ['worker hook', 'worker hook']);
  });

  test('and a worker that is stuck is killed inside the timeout', async (t) => {
    const run = await busyCluster(t, {
      WORKER_DOES: `process.on('SIGUSR2', () => { say('stuck'); for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0); });`,
      ACTUATOR_SHUTDOWN_TIMEOUT: '6s',
    });
    await run.finish();
    process.kill(run.pids()[0], 'SIGUSR2');
    await run.printed(/stuck/);
    run.child.kill('SIGTERM');
    assert.equal((await run.exited).code, 1);
    assert.match(run.stderr, new RegExp(`are killed: ${run.pids()[0]}\n`));
    assert.deepEqual(run.hooks(), ['worker hook', 'primary hook']);
  });

  for (const [name, sign] of [
    ['it', 1],
    ['every process', -1],
  ]) {
    test(`when the primary has not loaded us, and ${name} gets the signal`, async (t) => {
      const run = await busyCluster(t, { WORKER_PRELOAD: REGISTER }, { preload: false });
      process.kill(sign * run.child.pid, 'SIGTERM');
      await waitFor(() => run.stderr.match(/draining in/g).length === 2);
      await run.finish();
      await run.exited;
      assert.deepEqual(run.hooks(), ['worker hook', 'worker hook']);
    });
  }

  for (const [name, env, target] of [
    ['worker.kill()', { PRIMARY_DOES: `process.on('SIGUSR2', () => workers()[0].kill());` }],
    ['process.kill()', { PRIMARY_DOES: `process.on('SIGUSR2', () => process.kill(workers()[0].process.pid));` }],
    ['its own signal', { WORKER_DOES: `process.on('SIGUSR2', () => process.kill(process.pid, 'SIGINT'));` }, 'worker'],
    ['a signal from outside', {}, 'outside'],
    ['its own event', { WORKER_DOES: `process.on('SIGUSR2', () => process.emit('SIGTERM'));` }, 'worker'],
  ]) {
    test(`but a worker that the app retires by ${name} drains alone, and is replaced`, async (t) => {
      const run = await busyCluster(t, { ...env, PRIMARY_DOES: `${env.PRIMARY_DOES ?? ''} ${REFORK}` });
      process.kill(target ? run.pids()[0] : run.child.pid, target === 'outside' ? 'SIGTERM' : 'SIGUSR2');
      await run.printed(/shutdown: /);
      await run.finish();
      await waitFor(() => run.pids().length === 3);
      assert.deepEqual(run.hooks(), ['worker hook']);
      await waitFor(async () => (await status(`${run.management}/readiness`)) === 200);
    });
  }
});
