const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { jobBacklog } = require('../../dist/findings/detectors/job-backlog');
const { jobOverdue } = require('../../dist/findings/detectors/job-overdue');
const { poolExhausted } = require('../../dist/findings/detectors/pool-exhausted');
const { runApp, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

const many = (count, item) => Array.from({ length: count }, () => item);
const judgePool = (max, holders, waiters = []) =>
  poolExhausted([{ name: 'db:5432/shop', used: holders.length, waiting: waiters.length, max, holders, waiters }]);
const leak = { kind: 'request', name: 'POST /pay', age: 12_000, unused: 12_000, ended: true, statement: 'BEGIN' };
const busy = { kind: 'request', name: 'GET /orders', age: 40, ended: false };
const batch = { kind: 'job', name: 'import', age: 800, ended: false };

test('a pool that leaks names the route that took the connections, before it is empty', () => {
  const [early] = judgePool(10, [...many(5, leak), busy]);
  assert.deepEqual([early.severity, early.where], ['warning', 'db:5432/shop']);
  assert.match(early.title, /6 of 10 connections in use: POST \/pay took 5 and ended without giving them back/);
  const [late] = judgePool(2, many(2, leak), [{ ...busy, age: 200 }]);
  assert.deepEqual([late.severity, late.cause], ['critical', 'POST /pay, whose last statement was "BEGIN"']);
});

test('a full pool names the work that keeps requests waiting', () => {
  const [{ title }] = judgePool(3, [batch, batch, busy], many(44, { ...busy, age: 2500 }));
  assert.match(title, /44 callers wait, for up to 2.5 s: the job import holds 2$/);
});

test('a pool is healthy with a batch, a burst, or a connection that is kept on purpose', () => {
  assert.deepEqual(judgePool(10, many(10, batch), many(100, { ...batch, age: 300_000 })), []);
  assert.deepEqual(judgePool(10, many(10, busy), many(30, { ...busy, age: 120 })), []);
  assert.deepEqual(judgePool(1, [leak]), []);
  assert.deepEqual(judgePool(2, [leak, busy], [busy]), []);
  assert.deepEqual(judgePool(5, many(5, { age: 900_000, ended: false })), []);
  assert.deepEqual(judgePool(5, many(5, { ...leak, age: 900, unused: 900 })), []);
});

test('a job is overdue after a further turn, and a daily one much sooner than a further day', () => {
  const judge = (everyMs, quietMs, runningMs = 0) =>
    jobOverdue([{ name: 'sync', everyMs, quietMs, hasRun: true, runningMs }]);
  assert.deepEqual(
    [judge(1000, 5900), judge(60_000, 119_000), judge(86.4e6, 90e6), judge(1000, 0, 590_000)].flat(),
    [],
  );
  assert.equal(judge(60_000, 121_000)[0].title, 'The job sync should run every 60 s, but has not for 2 min');
  assert.equal(judge(86.4e6, 97e6).length, 1);
  assert.match(judge(1000, 0, 601_000)[0].title, /last run has been going on for 10 min/);
});

/** When the first finding comes for one worker, given when each job is due. */
function firstBacklog(dueOf, takesMs, count) {
  let [runs, freeMs, lastRound] = [[], 0, -1];
  for (let n = 0; n < count; n++) {
    const startMs = Math.max(freeMs, dueOf(n));
    freeMs = startMs + takesMs;
    if (Math.floor(freeMs / 2000) === lastRound) continue;
    lastRound = Math.floor(freeMs / 2000);
    runs = startMs - dueOf(n) < 500 ? [] : [...runs, { startMs, waitMs: startMs - dueOf(n) }];
    if (jobBacklog([{ name: 'mail', runs, agoMs: 0, cite: () => ({}) }]).length > 0) return freeMs;
  }
  return undefined;
}

test('jobs that come faster than they are done are a backlog within 30 s', () => {
  const property = fc.property(
    fc.integer({ min: 20, max: 2000 }),
    fc.integer({ min: 15, max: 70 }),
    (takesMs, tenths) => {
      assert.ok(firstBacklog((n) => (10 * n * takesMs) / tenths, takesMs, 3000) <= 30_000);
    },
  );
  fc.assert(property, { seed: 22 });
});

test('a batch, and a queue that is long but steady or shrinking, are no backlog', () => {
  const property = fc.property(fc.integer({ min: 20, max: 2000 }), (takesMs) => {
    assert.equal(
      firstBacklog((n) => n, takesMs, 2500),
      undefined,
    );
    assert.equal(
      firstBacklog((n) => (n < 100 ? 0 : (n - 99) * takesMs), takesMs, 1000),
      undefined,
    );
    assert.equal(
      firstBacklog((n) => (n < 100 ? 0 : (n - 99) * takesMs * 1.2), takesMs, 1000),
      undefined,
    );
  });
  fc.assert(property, { seed: 22 });
});

test('in a cluster, a job that one worker runs is not overdue in the others, and one that stops is found once', async (t) => {
  const app = await runApp(t, require.resolve('./fixtures/scheduled-cluster.js'), {
    server: false,
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' },
  });
  const overdue = async () =>
    (await (await fetch(`${app.management}/actuator/findings`)).json()).findings.filter(
      ({ kind }) => kind === 'job_overdue',
    );
  await waitFor(async () => (await overdue())[0]?.pids.length >= 2);
  assert.deepEqual(
    (await overdue()).map(({ where }) => where),
    ['stops'],
  );
});
