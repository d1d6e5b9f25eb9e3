const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const http = require('node:http');
const path = require('node:path');
const { Readable } = require('node:stream');
const { beforeEach, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { currentRequest, endpoint, includeRegistry, Job, job, measured, start } = require('otel-actuator');
const { readJobRuns, readTimer, reset, setClock } = require('otel-actuator/testing');
const { TSC } = require('../../scripts/tsc');
const { runScript } = require('../support/app');
const { call, listening, started } = require('../support/management');
const { localScrape, scrape } = require('../support/scrape');
const { appFolder } = require('../support/scratch');

const count = (job_name, status) => readTimer('job_duration', { job_name, ...(status && { status }) }).count;
const step = measured({ methodName: 'step' }, () => sleep(2));

beforeEach(reset);

test('before start(), a job is timed, and behaves as its function does', async () => {
  const holder = {
    base: 1,
    add: job('add', function add(a, b) {
      return this.base + a + b;
    }),
  };
  assert.deepEqual([holder.add(2, 3), holder.add.name, holder.add.length], [6, 'add', 2]);
  const error = Object.assign(new Error('no'), { code: 'E_NO' });
  await assert.rejects(job('refuse', () => Promise.reject(error))(), (thrown) => thrown === error);
  const stream = job('stream', () => Readable.from(['a']))();
  const during = await localScrape();
  assert.equal(during.value('job_active_runs', { job_name: 'stream' }), 1);
  assert.deepEqual(await stream.toArray(), ['a']);

  const after = await localScrape();
  assert.equal(after.value('job_active_runs'), 0);
  assert.equal(after.value('job_duration_seconds_count', { status: 'success' }), 2);
  assert.equal(after.value('job_duration_seconds_count', { job_name: 'refuse', error_type: 'E_NO' }), 1);
  const lastSuccess = (job_name) => after.value('job_last_success_timestamp_seconds', { job_name });
  assert.ok(Math.abs(lastSuccess('add') - Date.now() / 1000) < 60);
  assert.equal(lastSuccess('refuse'), undefined);
});

test('bad arguments throw at once, and anything may be thrown in a run', () => {
  assert.throws(() => job(() => {}), /job\(\) needs a name .* got function/);
  assert.throws(() => job(' ', () => {}), /needs a name/);
  assert.throws(() => job('a'), /needs the function as its second argument, got undefined/);
  assert.throws(() => job('a', () => {}, { every: 'often' }), /every/);
  assert.throws(() => Job()(class {}), /on a method, not on a class/);
  assert.throws(() => Job(() => {}, { kind: 'method' }), /needs its parentheses/);
  const values = [undefined, null, 'text', Symbol('s'), Object.create(null)];
  for (const value of values) {
    const throws = job('odd', () => {
      throw value;
    });
    assert.throws(throws, (thrown) => thrown === value);
  }
  assert.equal(count('odd', 'error'), values.length);
});

test('reading an error takes none of the time of its run', () => {
  const clock = setClock();
  const error = Object.defineProperty(new Error(), 'message', { get: () => String(clock.advance(1000)) });
  assert.throws(
    job('slow to read', () => {
      throw error;
    }),
  );
  const metrics = readTimer('job_duration', { job_name: 'slow to read' });
  assert.deepEqual([metrics.count, metrics.max], [1, 0]);
});

test("an error's stack has as many of the app's frames as without us", () => {
  const ownFrames = (fn) => {
    const deep = (left) => (left === 0 ? fn() : deep(left - 1));
    return deep(20).stack.match(/job\.test\.js/g).length;
  };
  const make = () => new Error('here');
  assert.ok(ownFrames(job('deep', make)) >= ownFrames(make));
});

test('each subscription to an observable is a run, and the call that made it is none', () => {
  const observable = job('observed', () => require('rxjs').of(1))();
  assert.equal(count('observed'), 0);
  observable.subscribe();
  observable.subscribe();
  assert.equal(count('observed', 'success'), 2);
});

for (const spans of [true, false]) {
  test(`a job that a request starts is work of its own, with http.spans: ${spans}`, async (t) => {
    const { port } = await started(t, { http: { spans } });
    const seen = [];
    const mail = job('mail', async () => {
      seen.push(currentRequest());
      await step();
      seen.push(currentRequest());
      throw new Error('cannot reach smtp://app:hunter2@mail');
    });
    const server = http.createServer(async (_, response) => {
      await mail().catch(() => {});
      response.end(String(currentRequest()?.method));
    });
    assert.equal((await call(await listening(t, server), '/')).text, spans ? 'GET' : 'undefined');
    assert.deepEqual(seen, [undefined, undefined]);

    const { text, body } = await call(port, '/actuator/jobs');
    const [run, ...others] = body.runs;
    assert.deepEqual([run.name, run.outcome, run.error.type, others], ['mail', 'error', 'Error', []]);
    assert.deepEqual(
      run.spans.map(({ name }) => name),
      ['step'],
    );
    assert.match(run.timeTaken, /^PT[\d.]+S$/);
    assert.match(run.error.stack, /job\.test\.js/);
    assert.doesNotMatch(text, /hunter2/);
    assert.equal((await readJobRuns({ id: run.id, step: 'step' })).length, 1);
    assert.deepEqual(await readJobRuns({ stepFailed: true }), []);
    assert.equal((await call(port, '/actuator/httpexchanges')).body.exchanges[0].spans, undefined);
  });
}

for (const spans of [true, false]) {
  test(`the requests of a server that a job starts are no part of it, with http.spans: ${spans}`, async (t) => {
    await started(t, { http: { spans } });
    await job('host', async () => {
      const server = http.createServer((request, response) => {
        request.resume().on('end', () => step().then(() => response.end()));
      });
      const port = await listening(t, server);
      for (let left = 2; left > 0; left--) await call(port, '/');
      await measured({ methodName: 'own' }, () => sleep(2))();
    })();
    const names = (await readJobRuns({ name: 'host' }))[0].spans.map(({ name }) => name);
    assert.deepEqual([names.includes('step'), names.includes('own')], [false, true]);
  });
}

test('a run that stop() interrupts is still timed and kept', async (t) => {
  const actuator = start({ port: false });
  await job('interrupted', async () => {
    await step();
    await actuator.stop();
    await step();
  })();
  assert.equal(count('interrupted', 'success'), 1);
  await started(t);
  assert.equal((await readJobRuns({ name: 'interrupted' }))[0].spans[0].name, 'step');
});

test('runs are searched as exchanges are, and failures and the slowest outlast the latest', async (t) => {
  const { port } = await started(t, { jobs: { capacity: 2 } });
  const clock = setClock('2030-01-01T00:00:00Z');
  const work = (ms, fails) => {
    clock.advance(ms);
    if (fails) throw new Error('failed');
  };
  const [a, b] = [job('a', work), job('b', work)];
  assert.throws(() => a(1000, true));
  b(5000);
  for (let left = 5; left > 0; left--) b(1000);
  const found = async (query) =>
    (await call(port, `/actuator/jobs?${query}`)).body.runs.map(({ name, timeTaken }) => `${name} ${timeTaken}`);
  assert.deepEqual(await found(''), ['b PT1S', 'b PT1S']);
  assert.deepEqual(await found('limit=1'), ['b PT1S']);
  assert.deepEqual(await found('outcome=error'), ['a PT1S']);
  assert.deepEqual(await found('name=a'), ['a PT1S']);
  assert.deepEqual(await found('minDuration=2s'), ['b PT5S']);
  assert.deepEqual(await found('after=2030-01-01T00:00:00Z&before=2030-01-01T00:00:02Z'), ['b PT5S']);
  assert.equal((await call(port, '/actuator/jobs?outcome=fine')).status, 400);
  reset();
  assert.deepEqual(await readJobRuns({ name: 'a' }), []);
  assert.equal((await localScrape()).value('job_last_success_timestamp_seconds'), undefined);
});

test('`every` makes a scheduled task, with its last and its next execution', async (t) => {
  const { port } = await started(t);
  setClock('2030-01-01T00:00:00Z');
  const { promise, reject } = deferred();
  const running = job('purge', () => promise, { every: '5m' })();
  const task = async () => (await call(port, '/actuator/scheduledtasks')).body.fixedRate[0];
  assert.deepEqual(await task(), {
    runnable: { target: 'purge' },
    initialDelay: 0,
    interval: 300_000,
    nextExecution: { time: '2030-01-01T00:05:00.000Z' },
    lastExecution: { time: '2030-01-01T00:00:00.000Z', status: 'STARTED' },
  });
  reject(new TypeError('full'));
  await assert.rejects(running);
  const { status, exception } = (await task()).lastExecution;
  assert.deepEqual([status, exception], ['ERROR', { type: 'TypeError', message: 'full' }]);
});

function deferred() {
  const result = {};
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }));
  return result;
}

test('both endpoints are for trusted callers, and an app that has such an id keeps it', async (t) => {
  const { port } = await started(t, { token: 'a-token-that-is-long-enough' });
  for (const id of ['jobs', 'scheduledtasks']) assert.equal((await call(port, `/actuator/${id}`)).status, 401);
  t.after(endpoint('jobs', { read: () => ({ mine: true }) }));
  const headers = { authorization: 'Bearer a-token-that-is-long-enough' };
  assert.deepEqual((await call(port, '/actuator/jobs', { headers })).body, { mine: true });
});

test("the app's own metrics with our names stay in the scrape", async (t) => {
  const { port } = await started(t);
  const { Gauge, Histogram, Registry } = require('prom-client');
  const registers = [new Registry()];
  new Histogram({ name: 'job_duration_seconds', help: 'own', registers }).observe(7);
  new Gauge({ name: 'job_last_success_timestamp_seconds', help: 'own', registers }).set(5);
  t.after(includeRegistry(registers[0]));
  job('ours', () => {})();
  const { value } = await scrape(`http://127.0.0.1:${port}`);
  assert.deepEqual([value('job_duration_seconds_sum'), value('job_last_success_timestamp_seconds')], [7, 5]);
  assert.equal(value('job_active_runs', { job_name: 'ours' }), 0);
});

test("a measured function's timer with our name keeps its numbers", async () => {
  const { stdout, stderr } = await runScript(
    `const { job, measured } = require('otel-actuator');
    const ours = job('ours', () => {});
    ours();
    measured({ name: 'job_duration' }, () => {})();
    ours();
    console.log(require('otel-actuator/testing').readTimer('job_duration').count);`,
    { preload: false },
  );
  assert.equal(stdout, '1\n', stderr);
});

test('a rejection that nobody awaits ends the process as it would without us', async () => {
  const { code, stderr } = await runScript(
    "require('otel-actuator').job('a', async () => { throw new Error('lost'); })();",
    { preload: false },
  );
  assert.equal(code, 1);
  assert.match(stderr, /Error: lost/);
});

const DIALECTS = { standard: [], experimental: ['--experimentalDecorators', '--useDefineForClassFields', 'false'] };
for (const [dialect, flags] of Object.entries(DIALECTS)) {
  test(`@Job type-checks and works as a ${dialect} decorator`, async () => {
    const outDir = appFolder();
    const fixtures = path.join(__dirname, 'fixtures');
    const common = '--ignoreConfig --strict --skipLibCheck --target es2022 --module node20 --types node'.split(' ');
    const files = ['--rootDir', fixtures, '--outDir', outDir, path.join(fixtures, 'decorated.ts')];
    const tsc = spawnSync(process.execPath, [TSC, ...common, ...flags, ...files], { encoding: 'utf8' });
    assert.equal(tsc.status, 0, tsc.stdout + tsc.stderr);
    const reports = new (require(path.join(outDir, 'decorated.js')).Reports)();
    assert.deepEqual([await reports.send(1), reports.tidy(), reports.field()], [43, 42, 42]);
    assert.deepEqual([count('daily'), count('Reports.tidy'), count('field')], [1, 1, 1]);
  });
}

// Last, since it uses the names up.
test('names past the bound share one', async (t) => {
  const { port, lines } = await started(t);
  for (let id = 0; id < 600; id++) job(`order-${id}`, () => {})();
  const metrics = await scrape(`http://127.0.0.1:${port}`);
  assert.equal(metrics.all('job_active_runs').length, 501);
  assert.equal(metrics.value('job_duration_seconds_count'), 600);
  assert.ok(count('OTHER') >= 100);
  assert.equal(lines.filter((line) => /keep ids out of the names/.test(line)).length, 1);
});
