const assert = require('node:assert/strict');
const { test } = require('node:test');
const { endpoint, handler, job, measured } = require('otel-actuator');
const { mergeActive } = require('../../dist/work/active');
const { currentSteps } = require('../../dist/work/steps');
const { send, serve } = require('../http/in-process');
const { runApp, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');
const { downstream, never, stage } = require('./staging');

const listed = (app, total, query = '') =>
  waitFor(async () => {
    const body = await app.read(`active${query}`);
    return body.total === total && body;
  });

test('running work is listed oldest first, masked, with its steps so far and those that are open', async (t) => {
  const down = await downstream(t);
  const pay = measured({ name: 'work', className: 'Orders', methodName: 'pay' }, async () => {
    await (await fetch(`${down.url}/quick`)).text();
    await fetch(`${down.url}/never?key=hunter2`).catch(() => {});
  });
  const app = await stage(
    t,
    { '/orders/:id': pay, '/poll': never, '/reset/:code': never },
    { exchanges: { exclude: ['/reset/**'] } },
  );
  assert.deepEqual(await app.read('active'), { work: [], total: 0, leftOut: 0 });
  app.begin('/orders/7?token=hunter2');
  await waitFor(() => down.waiting.length === 1);
  const poll = app.begin('/poll');
  await listed(app, 2);
  app.begin('/reset/hunter2');
  const { work, leftOut } = await listed(app, 3);
  assert.deepEqual(
    work.map(({ kind, name, uri }) => [kind, name, uri]),
    [
      ['request', 'GET /orders/:id', `${app.origin}/orders/7?token=******`],
      ['request', 'GET /poll', `${app.origin}/poll`],
      ['request', 'GET /reset/:code', undefined],
    ],
  );
  const [{ age, spans, waitingOn, traceId }] = work;
  assert.deepEqual(
    spans.map(({ detail, count }) => [detail, count]),
    [[`${down.url}/quick`, 1]],
  );
  assert.deepEqual(
    waitingOn.map(({ name, detail }) => [name, detail]),
    [
      ['Orders.pay', undefined],
      ['GET', `${down.url}/never`],
    ],
  );
  assert.ok(age >= waitingOn[0].age && waitingOn[0].age > waitingOn[1].age && waitingOn[1].age > work[1].age);
  assert.deepEqual([work[1].spans, work[1].waitingOn, leftOut], [[], [], 0]);
  assert.doesNotMatch(JSON.stringify(work), /hunter2/);

  const first = await app.read('active?limit=1');
  assert.deepEqual([first.work.map(({ name }) => name), first.leftOut], [['GET /orders/:id'], 2]);
  for (const limit of [0, 1001, 'all']) assert.equal((await app.get(`active?limit=${limit}`)).status, 400);
  assert.equal((await app.get('active', { 'x-forwarded-for': '127.0.0.2' })).status, 403);

  down.waiting[0].end();
  poll.destroy();
  assert.equal((await listed(app, 1)).work[0].name, 'GET /reset/:code');
  assert.equal((await app.exchangeOf('/orders/:id')).traceId, traceId);
});

test('a job is listed by itself, also when a request started it', async (t) => {
  let deliver;
  const delivered = new Promise((resolve) => {
    deliver = resolve;
  });
  const mail = job(
    'mail',
    measured({ methodName: 'deliver' }, () => delivered),
  );
  const app = await stage(t, { '/signup': () => void mail() });
  await send(app.origin, '/signup');
  const [{ kind, name, uri, waitingOn }] = (await listed(app, 1)).work;
  assert.deepEqual([kind, name, uri, waitingOn.length], ['job', 'mail', undefined, 1]);
  assert.match(waitingOn[0].name, /deliver$/);
  assert.equal((await app.exchangeOf('/signup')).spans, undefined);
  deliver();
  await listed(app, 0);
});

test("on the app's port, the request for the list is not in it", async (t) => {
  await stage(t, {}, { token: 'a-long-enough-token-for-this' });
  const origin = await serve(t, handler());
  const { body } = await send(origin, '/actuator/active', {
    headers: { authorization: 'Bearer a-long-enough-token-for-this' },
  });
  assert.deepEqual(JSON.parse(body), { work: [], total: 0, leftOut: 0 });
});

test('with http.spans off, requests are listed without steps', async (t) => {
  const app = await stage(t, { '/orders': measured(async () => await never()) }, { http: { spans: false } });
  app.begin('/orders');
  const [{ age, ...entry }] = (await listed(app, 1)).work;
  assert.deepEqual(entry, {
    kind: 'request',
    name: 'GET /orders',
    uri: `${app.origin}/orders`,
    spans: [],
    waitingOn: [],
  });
});

test('many long steps are cut, counted, and leave the answer small', async (t) => {
  let begun = 0;
  const app = await stage(t, {
    '/orders': () => {
      const steps = currentSteps();
      begun++;
      for (let at = 0; at < 120; at++) steps.add('SELECT', `select ${at} ${'x, '.repeat(2000)}`, 0, 0, at === 50);
      for (let at = 0; at < 1100; at++)
        steps.open({ kind: at === 900 ? 'database' : 'function', name: `step ${at}` }, at);
      return never();
    },
  });
  for (let at = 0; at < 100; at++) app.begin('/orders');
  await waitFor(() => begun === 100);
  const { work, leftOut } = await listed(app, 100);
  assert.ok(work.length > 20 && work.length < 100 && JSON.stringify(work).length < 550_000, `${work.length}`);
  assert.equal(leftOut, 100 - work.length);
  const [{ spans, droppedSpans, waitingOn, droppedWaits }] = work;
  assert.deepEqual([spans.length, droppedSpans, waitingOn.length, droppedWaits], [10, 110, 10, 1090]);
  assert.ok(spans.some(({ errors }) => errors === 1) && spans.every(({ detail }) => detail.endsWith('[truncated]')));
  assert.equal(waitingOn.at(-1).name, 'step 900');
  assert.equal((await app.read('active?limit=1')).work[0].spans.length, 100);
});

test('an app keeps an endpoint of its own that has one of our newer ids', async (t) => {
  for (const id of ['active', 'failures']) t.after(endpoint(id, { read: () => ({ own: id }) }));
  const app = await stage(t, {});
  for (const id of ['active', 'failures']) assert.deepEqual(await app.read(id), { own: id });
});

test('a cluster gives the running work and the failed calls of all its workers', async (t) => {
  const run = await runApp(t, require.resolve('./fixtures/cluster.js'), {
    server: false,
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' },
  });
  const [, ...found] = await run.printed(/worker (\d+) on (\d+)\n.*worker (\d+) on (\d+)\n/s);
  const [onePid, onePort, otherPid, otherPort] = found.map(Number);
  const app = { read: async (path) => (await fetch(`${run.management}/actuator/${path}`)).json() };
  for (const [at, port] of [otherPort, onePort, otherPort].entries()) {
    fetch(`http://127.0.0.1:${port}/`).catch(() => {});
    await listed(app, at + 1);
  }
  const { work, leftOut } = await listed(app, 3, '?limit=2');
  assert.deepEqual([work.map(({ pid }) => pid), leftOut], [[otherPid, onePid], 1]);
  const { failures } = await app.read('failures?name=check');
  assert.deepEqual([...new Set(failures.map(({ pid }) => pid))].sort(), [onePid, otherPid].sort());
  assert.equal((await app.read('failures?limit=1')).failures.length, 1);
});

test('event streams, though older, do not push stuck work out of a full list', async (t) => {
  const events = (_, response) => void response.writeHead(200).write('data: 1\n\n');
  const app = await stage(t, { '/events': events, '/stuck': never });
  for (let n = 0; n < 3; n++) app.begin('/events');
  await listed(app, 3);
  app.begin('/stuck');
  const { work } = await listed(app, 4, '?limit=2');
  assert.deepEqual(
    work.map(({ name, streaming }) => [name, streaming]),
    [
      ['GET /events', true],
      ['GET /stuck', undefined],
    ],
  );
});

test('nor out of an answer that is full by its size, of one process or of several', async (t) => {
  const events = (_, response) => void response.writeHead(200).write('data: 1\n\n');
  const app = await stage(t, { '/events': events, '/stuck': never });
  for (let n = 0; n < 260; n++) app.begin(`/events?topics=${'news,'.repeat(400)}`);
  await listed(app, 260);
  app.begin('/stuck');
  const body = await listed(app, 261, '?limit=1000');
  assert.ok(body.leftOut > 0);
  assert.equal(body.work.at(-1).name, 'GET /stuck');
  const answers = [1, 2].map((pid) => ({ pid, body }));
  const last = mergeActive(answers, 1000).work.slice(-2);
  assert.deepEqual(
    last.map(({ name }) => name),
    ['GET /stuck', 'GET /stuck'],
  );
});
