const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const http = require('node:http');
const { join } = require('node:path');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { availability, checks, health, setLogger } = require('otel-actuator');
const { clock } = require('../../dist/core/time/clock');
const { waitFor } = require('../support/app');
const { call, listening, started } = require('../support/management');
const { needs } = require('../support/programs');
const { scratchFolder } = require('../support/scratch');

setLogger({ info() {}, warn() {}, error() {} });
const never = () => new Promise(() => {});
const statusOf = async (path) => (await health.check(path)).status;

/** Has every thread of the pool wait to open a pipe, which takes no CPU. Returns the function that frees them. */
function fillThreadPool(t) {
  const pipe = join(scratchFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const opened = Array.from({ length: process.env.UV_THREADPOOL_SIZE ?? 4 }, () => fs.promises.open(pipe, 'r'));
  let freed;
  async function free() {
    const writer = fs.openSync(pipe, 'r+');
    for (const file of await Promise.all(opened)) await file.close();
    fs.closeSync(writer);
  }
  t.after(() => (freed ??= free()));
  return () => (freed ??= free());
}

test('a full thread pool fails no default check, from the start or later', needs('mkfifo', 'coreutils'), async (t) => {
  const free = fillThreadPool(t);
  const { port } = await started(t, { health: { cacheTtl: 0, timeout: 50 } });
  availability.setReady(true);
  async function assertReady(diskSpace) {
    for (let probe = 0; probe < 3; probe++) {
      const { status, body } = await call(port, '/readiness');
      assert.deepEqual([status, body.status, body.components.diskSpace.status], [200, 'UP', diskSpace]);
      await sleep(60);
    }
    await waitFor(async () => /thread pool/.test((await health.check('diskSpace')).details.reason));
  }
  await assertReady('UNKNOWN');
  await free();
  await waitFor(async () => (await statusOf('diskSpace')) === 'UP');
  fillThreadPool(t);
  await assertReady('UP');
});

test('a full disk is seen although its answer came late', needs('mkfifo', 'coreutils'), async (t) => {
  const free = fillThreadPool(t);
  await started(t, { health: { cacheTtl: 0, diskSpace: { threshold: '900000TB' } } });
  assert.equal(await statusOf('diskSpace'), 'UNKNOWN');
  await free();
  await fs.promises.stat('.');
  fillThreadPool(t);
  assert.equal(await statusOf('diskSpace'), 'DOWN');
});

test('ready-made checks wait for their turn in the pool, but not for ever', needs('mkfifo', 'coreutils'), async (t) => {
  const port = await listening(t, http.createServer());
  const free = fillThreadPool(t);
  const patient = { disk: checks.diskSpace(), dns: checks.dns('localhost'), tcp: checks.tcp('localhost', port) };
  t.after(health.register('patient', patient, { timeout: 500 }));
  t.after(health.register('hasty', checks.diskSpace(), { timeout: 20 }));
  const changes = [];
  t.after(health.onChange(({ component, status }) => changes.push(`${component} ${status}`)));
  const report = health.check();
  await Promise.all([sleep(800), waitFor(() => changes.length > 0)]);
  await free();
  assert.equal((await report).components.patient.status, 'UP');
  assert.deepEqual(changes, ['hasty DOWN']);
});

test('a check is not timed out by a blocked event loop', async (t) => {
  async function threeRoundTrips() {
    for (let trip = 0; trip < 3; trip++) await sleep(1);
  }
  t.after(health.register('db', threeRoundTrips, { timeout: 400 }));
  const status = statusOf('db');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 450);
  assert.equal(await status, 'UP');
});

test('a check that never settles is run again, ever more rarely, and recovers', async (t) => {
  const { now } = clock;
  let [nowMs, runs, hangs] = [0, 0, true];
  clock.now = () => nowMs;
  t.after(() => Object.assign(clock, { now }));
  t.after(health.register('lost', () => ++runs && hangs && never(), { timeout: 1, cacheTtl: 0 }));
  const runsAfter = async (ms) => {
    nowMs += ms;
    await health.check('lost');
    return runs;
  };
  assert.deepEqual([await runsAfter(0), await runsAfter(1000), await runsAfter(1000)], [1, 1, 2]);
  while (nowMs < 3_600_000) await runsAfter(1000);
  assert.ok(runs > 20 && runs < 35, String(runs));
  assert.equal(await statusOf('lost'), 'DOWN');

  hangs = undefined;
  const before = runs;
  assert.deepEqual([await runsAfter(900_000), await statusOf('lost')], [before + 1, 'UP']);
  hangs = true;
  assert.deepEqual([await runsAfter(0), await runsAfter(2000)], [before + 3, before + 4]);
});
