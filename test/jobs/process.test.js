const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { appFolder, scratchFolder } = require('../support/scratch');

const read = async (app, id) => (await fetch(`${app.management}/actuator/${id}`)).json();
const readiness = async (app) => (await fetch(`${app.management}/readiness`)).status;
const TICKS = "new (require('croner').Cron)('* * * * * *', () => console.log('tick'));";
const GRACEFUL = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' };

/** Writes an app's files, and gives the path of the first. */
function appOf(files) {
  const folder = appFolder();
  for (const [name, code] of Object.entries(files)) writeFileSync(path.join(folder, name), code);
  return path.join(folder, Object.keys(files)[0]);
}

describe('a process with jobs', { concurrency: 3 }, () => {
  for (const [sign, first, listen] of [
    ['a server that does not listen yet', "const app = require('node:http').createServer();", 'app'],
    ['a web framework', "const express = require('express');", 'express()'],
  ]) {
    test(`is not made ready by a schedule while it has ${sign}`, async (t) => {
      const script = `${TICKS} ${first} process.stdin.once('data', () => ${listen}.listen(0, '127.0.0.1'));`;
      const app = await runApp(t, script, { server: false });
      await app.printed(/tick/);
      assert.equal(await readiness(app), 503);
      app.child.stdin.write('listen');
      await waitFor(async () => (await readiness(app)) === 200);
    });
  }

  const LATE_SERVERS = {
    CommonJS: {
      'app.cjs': `${TICKS} process.stdin.once('data', () => require('./web'));`,
      'web.js': "require('node:http').createServer().listen(0, '127.0.0.1');",
    },
    'an ES module': {
      'app.mjs': `import { CronJob } from 'cron';
        new CronJob('* * * * * *', () => console.log('tick'), null, true);
        process.stdin.once('data', () => import('./web.mjs'));`,
      'web.mjs': "import { Server } from 'node:http'; new Server().listen(0, '127.0.0.1');",
    },
  };
  for (const [kind, files] of Object.entries(LATE_SERVERS)) {
    test(`is not made ready by a schedule while a file that it has yet to load makes a server, in ${kind}`, async (t) => {
      const app = await runApp(t, appOf(files), { server: false });
      await app.printed(/tick\ntick/);
      assert.equal(await readiness(app), 503);
      app.child.stdin.write('listen');
      await waitFor(async () => (await readiness(app)) === 200);
    });
  }

  const skip = !process.features.require_module && 'this Node cannot require an ES module';
  test('loads the ES module build only of a scheduler that it imports, and is ready with it', { skip }, async (t) => {
    const files = {
      'app.mjs': "import 'node:https';\n// import 'node-cron'; app.listen(80);\nawait import('./tasks.mjs');",
      'tasks.mjs': "import {\n  Cron,\n} from 'croner';\nnew Cron('0 0 1 1 *', function yearly() {});",
    };
    const app = await runApp(t, appOf(files), { server: false });
    await waitFor(async () => (await readiness(app)) === 200);
    assert.equal((await read(app, 'scheduledtasks')).cron[0].runnable.target, 'yearly');
    const info = JSON.stringify(await read(app, 'info'));
    assert.match(info, /"croner"/);
    assert.doesNotMatch(info, /node-cron|postgres/);
  });

  for (const [readyOn, script] of [
    ['start', 'setInterval(() => {}, 1000);'],
    ['jobs', `require('express'); ${TICKS}`],
  ]) {
    test(`is ready with health.readyOn: ${readyOn}`, async (t) => {
      const app = await runApp(t, script, { server: false, env: { ACTUATOR_HEALTH_READY_ON: readyOn } });
      await waitFor(async () => (await read(app, 'health')).status === 'UP');
    });
  }

  test('stops its schedules at a shutdown, and lets its runs finish before the hooks', async (t) => {
    const app = await runApp(
      t,
      `const { availability, job, onShutdown } = require('otel-actuator');
      const { setTimeout: sleep } = require('node:timers/promises');
      let isStopped = false;
      const tick = () => isStopped && console.log('late tick');
      require('cron').CronJob.from({ cronTime: '* * * * * *', onTick: tick, start: true });
      new (require('croner').Cron)('* * * * * *', tick);
      for (const name of ['node-cron', 'node-cron3']) require(name).schedule('* * * * * *', tick);
      // Nothing can stop this, and its runs always overlap.
      setInterval(job('endless', () => sleep(100)), 20);
      const followUp = job('follow-up', () => sleep(300).then(() => console.log('followed up')));
      job('long', async () => {
        console.log('began');
        await new Promise((resolve) => process.stdin.once('data', resolve));
        await sleep(100);
        isStopped = true;
        await sleep(1200);
        void followUp();
      })();
      onShutdown(() => console.log('hook'));`,
      { server: false, env: GRACEFUL },
    );
    await waitFor(async () => (await readiness(app)) === 200);
    app.child.kill('SIGTERM');
    await app.printed(/draining/);
    assert.equal(await readiness(app), 503);
    app.child.stdin.write('go');
    assert.equal((await app.exited).code, 0);
    assert.equal(app.stdout, 'began\nfollowed up\nhook\n');
    assert.doesNotMatch(app.stderr, /time to drain is up/);
  });

  test('waits for the job of a request that drains, and for a stuck one only until its time is up', async (t) => {
    const app = await runApp(
      t,
      `const { job, onShutdown } = require('otel-actuator');
      const mail = job('mail', () => new Promise((resolve) => setTimeout(resolve, 200)).then(() => console.log('sent')));
      job('stuck', () => new Promise(() => {}))();
      const server = require('node:http').createServer((_, response) => {
        process.kill(process.pid, 'SIGTERM');
        setTimeout(() => response.end(void mail()), 100);
      });
      server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));
      onShutdown(() => console.log('hook'));`,
      { env: { ...GRACEFUL, ACTUATOR_SHUTDOWN_TIMEOUT: '4s' } },
    );
    await fetch(app.url);
    await app.exited;
    assert.match(app.stdout, /sent\nhook\n$/);
    assert.match(app.stderr, /jobs that still run: 1 \(stuck\)/);
  });

  test('names the job of a stall', async (t) => {
    const app = await runApp(
      t,
      `const crunch = require('otel-actuator').job('crunch', async () => {
        await null;
        for (const start = process.cpuUsage(); process.cpuUsage(start).user < 500_000; ) for (let turn = 0; turn < 1e5; turn++);
      });
      require('otel-actuator').availability.setReady(true);
      process.stdin.on('data', () => crunch().then(() => console.log('crunched')));`,
      { server: false, env: { ACTUATOR_STALLS_THRESHOLD: '250ms', ACTUATOR_STALLS_CAPTURE: 'true' } },
    );
    const stall = await waitFor(async () => {
      app.stdout = '';
      app.child.stdin.write('go');
      await app.printed(/crunched/);
      return (await read(app, 'stalls')).stalls.find(({ job }) => job);
    });
    assert.deepEqual([stall.job, stall.work], ['crunch', { kind: 'job', name: 'crunch' }]);
  });

  test("shows a cluster's runs together, and its last success also after that worker has gone", async (t) => {
    const env = { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' };
    const app = await runApp(t, path.join(__dirname, 'fixtures', 'cluster.js'), { server: false, env });
    const runs = await waitFor(async () => {
      const found = (await read(app, 'jobs?name=sync')).runs;
      return found.length === 2 && found;
    });
    assert.notEqual(runs[0].pid, runs[1].pid);
    const { fixedRate } = await read(app, 'scheduledtasks');
    assert.deepEqual(
      fixedRate.map(({ lastExecution }) => lastExecution.time),
      [runs[0].timestamp],
    );
    assert.equal(await readiness(app), 200);
    const before = await scrape(app.management);
    const [last, ...others] = before.all('job_last_success_timestamp_seconds');
    assert.deepEqual([others, before.value('job_active_runs', { job_name: 'open' })], [[], 2]);
    assert.ok(last.value >= Date.parse(runs[0].timestamp) / 1000);

    process.kill(runs[0].pid, 'SIGKILL');
    const after = await waitFor(async () => {
      const metrics = await scrape(app.management);
      return metrics.value('job_active_runs', { job_name: 'open' }) === 1 && metrics;
    });
    assert.equal(after.value('job_last_success_timestamp_seconds'), last.value);
  });
});
