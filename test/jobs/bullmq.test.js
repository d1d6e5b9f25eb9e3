const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { job } = require('otel-actuator');
const { readJobRuns, readMetric, readTimer } = require('otel-actuator/testing');
const { runApp, waitFor } = require('../support/app');
const { startRedis } = require('../support/database-servers');
const { started } = require('../support/management');
const { needs } = require('../support/programs');

/** Long enough that a wait which wrongly held it stands out on a busy machine. */
const DELAY = 1500;

const runsOf = (name, count = 1) =>
  waitFor(async () => {
    const runs = await readJobRuns({ name });
    return runs.length >= count && runs.toReversed();
  }, `${count} runs of ${name}`);

/** The wait must reach from `due` to the run's start, whatever the machine's speed. */
function assertWaitedFrom(run, due) {
  const error = Date.parse(run.timestamp) - run.wait - due;
  assert.ok(Math.abs(error) < DELAY / 2, `${run.name} waited ${run.wait} ms, which is off by ${error} ms`);
}

test('BullMQ', { ...needs('redis-server'), concurrency: true }, async (t) => {
  const closing = [];
  t.after(() => Promise.all(closing.map((each) => each.close())));
  const redis = await startRedis(t);
  const { lines } = await started(t, { jobs: { capacity: 10_000 } });
  const connection = { host: '127.0.0.1', port: redis.port };

  function casesOf(version) {
    const { DelayedError, FlowProducer, Queue, Worker } = require(version);
    function open(suffix, processor, options) {
      const name = `${version}-${suffix}`;
      const queue = new Queue(name, { connection });
      const worker = new Worker(name, processor, { connection, ...options });
      closing.push(queue, worker);
      return { name, queue, worker };
    }
    return {
      async 'a run has its outcome, its steps and its wait, and BullMQ gets its result'() {
        const client = new (require('ioredis'))(connection);
        closing.push({ close: () => client.quit() });
        await client.ping();
        const { name, queue, worker } = open(
          'mail',
          async ({ data }) => {
            await client.get('a');
            if (data.fails) throw new TypeError('bounced');
            return 7;
          },
          { autorun: false },
        );
        const added = await queue.add('send', {});
        await queue.add('send', { fails: true });
        await sleep(DELAY);
        void worker.run();
        const [good, bad] = await runsOf(`${name}/send`, 2);
        assert.deepEqual([good.outcome, bad.outcome, bad.error.message], ['success', 'error', 'bounced']);
        assert.equal(good.spans.length, 1);
        assert.match(good.spans[0].name, /GET/i);
        assertWaitedFrom(good, added.timestamp);
        assert.equal(readTimer('job_wait_duration', { job_name: `${name}/send` }).count, 2);
        await waitFor(async () => (await queue.getFailedCount()) === 1);
        assert.equal((await queue.getJob(added.id)).returnvalue, 7);
      },

      async 'a delay, a backoff and a repeat are no wait'() {
        const [failedAt, slots] = [[], []];
        const { name, queue } = open('later', async (given) => {
          // On a busy machine, BullMQ skips the times that have passed.
          if (given.name === 'repeated') slots.push(Number(given.id.split(':').at(-1)));
          if (given.name === 'retried' && failedAt.push(Date.now()) === 1) throw new Error('once');
        });
        const delayed = await queue.add('delayed', {}, { delay: DELAY });
        await queue.add('retried', {}, { attempts: 2, backoff: DELAY });
        await queue.upsertJobScheduler('repeated', { every: DELAY });
        assertWaitedFrom((await runsOf(`${name}/delayed`))[0], delayed.timestamp + DELAY);
        assertWaitedFrom((await runsOf(`${name}/retried`, 2))[1], failedAt[0] + DELAY);
        const [, second] = await runsOf(`${name}/repeated`, 2);
        await queue.removeJobScheduler('repeated');
        assertWaitedFrom(second, slots[1]);
      },

      async 'putting a job off is no failure, also in a function of job()'() {
        const dues = [];
        const seen = new Set();
        const processor = job(`${version} put off`, async (given, token) => {
          if (seen.has(given.id)) return;
          seen.add(given.id);
          if (given.name === 'limited') {
            await queue.rateLimit(10);
            throw Worker.RateLimitError();
          }
          dues.push(Date.now() + DELAY);
          await given.moveToDelayed(dues[0], token);
          throw new DelayedError();
        });
        const { name, queue } = open('off', processor, { limiter: { max: 100, duration: 10 } });
        await queue.add('limited', {});
        await runsOf(`${version} put off`, 2);
        await queue.add('delayed', {});
        const runs = await runsOf(`${version} put off`, 4);
        assert.deepEqual(
          runs.map(({ outcome }) => outcome),
          ['cancelled', 'success', 'cancelled', 'success'],
        );
        assertWaitedFrom(runs[3], dues[0]);
        assert.deepEqual(await readJobRuns({ name: `${name}/delayed` }), []);
      },

      async 'a parent is due when its child has ended'() {
        const { name } = open('flow', (given) => sleep(given.name === 'child' ? DELAY : 0));
        const flows = new FlowProducer({ connection });
        closing.push(flows);
        await flows.add({ name: 'parent', queueName: name, children: [{ name: 'child', queueName: name }] });
        const [[parent], [child]] = [await runsOf(`${name}/parent`), await runsOf(`${name}/child`)];
        assertWaitedFrom(parent, Date.parse(child.timestamp) + child.timeTaken);
      },

      async 'ids in names take few series, and leave room for other names'() {
        const { name, queue } = open('ids', async () => {});
        const names = [...Array.from({ length: 60 }, () => `order-${crypto.randomUUID()}`), 'audit'];
        await queue.addBulk(names.map((each) => ({ name: each })));
        await runsOf(`${name}/audit`);
        assert.equal((await runsOf(`${name}/order-*`)).length, 40);
      },

      async 'a sandboxed processor is timed from outside'() {
        const { name, queue } = open('box', path.join(__dirname, 'fixtures', 'sandboxed.js'), {
          // BullMQ would garble the test runner's flags.
          workerForkOptions: { execArgv: [] },
        });
        await queue.addBulk([
          { name: 'a', data: {} },
          { name: 'a', data: { fails: true } },
        ]);
        const [good, bad] = await runsOf(`${name}/a`, 2);
        assert.deepEqual([good.outcome, bad.error.message], ['success', 'in the sandbox']);
      },

      async "a worker's own commands are no steps of the job that made it"() {
        await job(`${version} host`, async () => {
          const { name, queue, worker } = open('hosted', async () => {});
          await new Promise((resolve) => worker.once('drained', resolve));
          await queue.add('a', {});
          await runsOf(`${name}/a`);
        })();
        const [{ spans }] = await runsOf(`${version} host`);
        assert.doesNotMatch(JSON.stringify(spans), /BZPOPMIN/i);
        assert.ok((await readMetric('db.client.operation.duration', { 'db.operation.name': 'BZPOPMIN' })).count > 0);
      },
    };
  }

  const shutdown = (version) =>
    t.test(`${version}: a worker is ready, and at a shutdown finishes its job and takes no other`, async (t) => {
      const queue = new (require(version).Queue)(`${version}-ending`, { connection });
      closing.push(queue);
      const app = await runApp(
        t,
        `const worker = new (require('${version}').Worker)('${queue.name}', async ({ name }) => {
          console.log('began ' + name);
          await new Promise((resolve) => process.stdin.once('data', resolve));
        }, { connection: ${JSON.stringify(connection)}, concurrency: 2 });
        worker.on('completed', () => console.log('completed')).on('paused', () => console.error('paused'));
        require('otel-actuator').onShutdown(() => worker.close().then(() => console.log('closed')));`,
        { server: false, env: { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' } },
      );
      await waitFor(async () => (await fetch(`${app.management}/actuator/health`)).status === 200);
      await queue.add('first', {});
      await app.printed(/began first/);
      app.child.kill('SIGTERM');
      await app.printed(/paused/);
      await queue.add('second', {});
      await sleep(300);
      app.child.stdin.write('go');
      assert.equal((await app.exited).code, 0, app.stderr);
      assert.equal(app.stdout, 'began first\ncompleted\nclosed\n');
      assert.deepEqual([await queue.getCompletedCount(), await queue.getWaitingCount()], [1, 1]);
    });

  const ofDrain = t.test('a request that drains gets the result of the job that it queues', async (t) => {
    const app = await runApp(
      t,
      `const { Queue, Worker } = require('bullmq');
      const options = { connection: ${JSON.stringify(connection)} };
      const [queue, worker] = [new Queue('asked', options), new Worker('asked', async () => 'answer', options)];
      const server = require('node:http').createServer((_, response) => {
        worker.once('completed', (_, result) => response.end(result));
        const waiting = setInterval(() => {
          if (server.listening) return;
          clearInterval(waiting);
          setTimeout(() => queue.add('ask', {}), 300);
        }, 20);
        process.kill(process.pid, 'SIGTERM');
      });
      server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`,
      { env: { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' } },
    );
    assert.equal(await (await fetch(app.url)).text(), 'answer');
    assert.equal((await app.exited).code, 0, app.stderr);
  });

  await Promise.all(
    ['bullmq', 'bullmq5']
      .flatMap((version) => [
        shutdown(version),
        ...Object.entries(casesOf(version)).map(([title, run]) => t.test(`${version}: ${title}`, run)),
      ])
      .concat(ofDrain),
  );
  assert.deepEqual(
    lines.filter((line) => /not as we know|failed:/.test(line)),
    [],
  );
});
