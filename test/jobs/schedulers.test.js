const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { Job, job, measured } = require('otel-actuator');
const { readJobRuns, readTimer } = require('otel-actuator/testing');
const { runApp, waitFor } = require('../support/app');
const { call, started } = require('../support/management');

const EACH_SECOND = '* * * * * *';
const step = measured({ methodName: 'step' }, () => sleep(2));
const silent = { info() {}, warn() {}, error() {}, debug() {} };

/** Each schedules `fn`, hands its errors to `onError`, and gives what stops it. */
const LIBRARIES = {
  cron(cronTime, onTick, name, errorHandler) {
    const task = require('cron').CronJob.from({ cronTime, onTick, name, errorHandler, start: true });
    return () => task.stop();
  },
  croner(pattern, fn, name, onError) {
    const task = new (require('croner').Cron)(pattern, { name, catch: onError }, fn);
    return () => task.stop();
  },
  'node-cron'(pattern, fn, name, onError) {
    const task = require('node-cron').schedule(pattern, fn, { name, logger: silent });
    task.on('execution:failed', ({ execution }) => onError(execution.error));
    return () => task.stop();
  },
  'node-cron3'(pattern, fn, name, onError = () => {}) {
    const task = require('node-cron3').schedule(pattern, fn, { name });
    task._task.on('task-failed', onError);
    return () => task.stop();
  },
};

const namedFunction = (name) => ({ [name]() {} })[name];
const firstRun = (name) => waitFor(async () => (await readJobRuns({ name })).at(-1), `a run of ${name}`);
const count = (job_name) => readTimer('job_duration', { job_name }).count;

test('schedulers', { concurrency: true }, async (t) => {
  const { port, lines } = await started(t, { jobs: { capacity: 10_000 } });
  const tasks = async () => (await call(port, '/actuator/scheduledtasks')).body;
  const taskOf = async (name, list = 'cron') => (await tasks())[list].find(({ runnable }) => runnable.target === name);

  const ofLibraries = Object.entries(LIBRARIES).map(([library, schedule], at) =>
    t.test(library, async (t) => {
      const errors = [];
      const error = new RangeError('out of range');
      const fail = () => step().then(() => Promise.reject(error));
      let calls = 0;
      const wrapped = job(`${library} wrapped`, async () => void calls++);
      const inner = job(`${library} inner`, step);
      const yearly = `${at} 4 1 1 *`;
      const stops = [
        schedule(EACH_SECOND, fail, `${library} fails`, (thrown) => errors.push(thrown)),
        schedule(EACH_SECOND, namedFunction(`${library} function`)),
        schedule(EACH_SECOND, wrapped, `${library} outer 1`),
        schedule(EACH_SECOND, async () => void (await inner()), `${library} outer 2`),
        schedule(yearly, () => {}),
      ];
      const stop = () => Promise.all(stops.map((each) => each()));
      t.after(stop);

      const unnamed = await taskOf(`cron ${yearly}`);
      const next = new Date(unnamed.nextExecution.time);
      assert.deepEqual([unnamed.expression, unnamed.lastExecution], [yearly, undefined]);
      assert.deepEqual([next.getMonth(), next.getDate(), next.getHours(), next.getMinutes()], [0, 1, 4, at]);

      const failed = await firstRun(`${library} fails`);
      assert.deepEqual([failed.outcome, failed.error.type, failed.spans[0].name], ['error', 'RangeError', 'step']);
      assert.equal(await waitFor(() => errors[0]), error);
      await waitFor(async () => (await taskOf(`${library} fails`)).lastExecution.exception.message === 'out of range');
      assert.equal((await firstRun(`${library} function`)).outcome, 'success');
      await firstRun(`${library} wrapped`);
      await firstRun(`${library} inner`);
      assert.equal((await taskOf(`${library} inner`)).expression, EACH_SECOND);

      await stop();
      await waitFor(() => count(`${library} wrapped`) === calls);
      assert.doesNotMatch((await call(port, '/metrics')).text, new RegExp(`_count\\{job_name="${library} outer`));
      assert.equal(await taskOf(`${library} fails`), undefined);
    }),
  );

  const ofNest = t.test('@nestjs/schedule', async (t) => {
    const { decorate, moduleOf } = require('../nest/fixtures/decorate.cjs');
    const { Cron, Interval, ScheduleModule, Timeout } = require('@nestjs/schedule');
    class Tasks {
      async sync() {
        throw new TypeError('swallowed');
      }
      named() {}
      poll() {}
      warm() {}
      above() {}
      below() {}
    }
    const members = {
      sync: [Cron(EACH_SECOND)],
      named: [Cron(EACH_SECOND, { name: 'by-name' })],
      poll: [Interval(300)],
      warm: [Timeout('warm-up', 1)],
      above: [Interval(300), Job('job above')],
      below: [Job('job below'), Interval(300)],
    };
    for (const [name, decorators] of Object.entries(members)) {
      const descriptor = Reflect.decorate(
        decorators,
        Tasks.prototype,
        name,
        Reflect.getOwnPropertyDescriptor(Tasks.prototype, name),
      );
      Object.defineProperty(Tasks.prototype, name, descriptor);
    }
    const root = moduleOf('App', { imports: [ScheduleModule.forRoot()], providers: [decorate(Tasks, [])] });
    const app = await require('@nestjs/core').NestFactory.createApplicationContext(root, { logger: false });
    t.after(() => app.close());

    assert.equal((await firstRun('Tasks.sync')).error.message, 'swallowed');
    for (const name of ['by-name', 'Tasks.poll', 'warm-up', 'job above', 'job below']) await firstRun(name);
    assert.equal(readTimer('job_duration', { job_name: 'Tasks.sync', status: 'success' }).count, 0);
    assert.deepEqual([count('Tasks.above'), count('Tasks.below'), count(`cron ${EACH_SECOND}`)], [0, 0, 0]);
    assert.equal((await taskOf('Tasks.sync')).expression, EACH_SECOND);
    assert.equal((await taskOf('Tasks.poll', 'fixedRate')).interval, 300);
    assert.equal(await taskOf('warm-up', 'custom'), undefined);
  });

  const ofMore = t.test('a task that does more than call a job is a run as well', async () => {
    const { Cron } = require('croner');
    const part = job('a part', async () => {});
    const fails = () => part().then(() => Promise.reject(new Error('afterwards')));
    const calls = () => part().then(() => fetch(`http://127.0.0.1:${port}/actuator/info`));
    for (const [name, fn] of Object.entries({ fails, calls })) {
      const task = new Cron('0 0 1 1 *', { name: `it ${name}`, catch: true }, fn);
      await task.trigger();
      task.stop();
    }
    assert.deepEqual([count('a part'), count('it fails'), count('it calls')], [2, 1, 1]);
  });

  const ofOnce = t.test('a task for one date is listed as custom', async (t) => {
    const date = new Date('2090-01-01T00:00:00Z');
    for (const library of ['cron', 'croner']) {
      t.after(LIBRARIES[library](date, () => {}, `${library} once`));
      const { trigger, nextExecution } = await taskOf(`${library} once`, 'custom');
      assert.deepEqual([trigger, nextExecution.time], ['once', date.toJSON()]);
    }
  });

  const skip = !process.features.require_module && 'this Node cannot require an ES module';
  const ofImports = t.test('the ES module builds', { skip }, async (t) => {
    const app = await runApp(t, path.join(__dirname, 'fixtures', 'imports.mjs'), { server: false });
    const names = async () =>
      (await (await fetch(`${app.management}/actuator/jobs`)).json()).runs.map(({ name }) => name);
    await waitFor(async () => new Set(await names()).size === 3);
    assert.deepEqual([...new Set(await names())].sort(), ['byCron', 'byCroner', 'byNodeCron']);
    assert.equal((await fetch(`${app.management}/readiness`)).status, 200);
    assert.equal(app.stderr.trim().split('\n').length, 1, app.stderr);
  });

  await Promise.all([...ofLibraries, ofNest, ofMore, ofOnce, ofImports]);
  assert.deepEqual(
    lines.filter((line) => /not as we know|failed:/.test(line)),
    [],
  );
});

test("the next time of a task of node-cron 3 is croner's, in any zone", () => {
  const { nextMatch } = require('../../dist/jobs/libraries/node-cron-times');
  const TimeMatcher = require('node-cron3/src/time-matcher');
  const { Cron } = require('croner');
  for (const pattern of ['*/10 * * * * *', '30 4 * * 1-5', '0 12 1 4 *', '0 0 29 2 *', '15 9,17 * * sun']) {
    for (const timezone of [undefined, 'Europe/Berlin', 'America/St_Johns']) {
      for (const now of ['2030-03-29T23:59:55.500Z', '2030-10-26T12:00:00Z'].map((text) => new Date(text))) {
        const expected = new Cron(pattern, { timezone }).nextRun(now).getTime();
        assert.equal(nextMatch(new TimeMatcher(pattern, timezone), now.getTime()), expected, `${pattern} ${timezone}`);
      }
    }
  }
});

test('with jobs.detect off, only job() makes runs', async (t) => {
  await started(t, { jobs: { detect: false } });
  const task = new (require('croner').Cron)('0 0 1 1 *', { name: 'unseen' }, () => 1);
  await task.trigger();
  task.stop();
  job('seen', () => {})();
  assert.deepEqual([count('unseen'), count('seen')], [0, 1]);
});
