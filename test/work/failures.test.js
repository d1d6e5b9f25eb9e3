const assert = require('node:assert/strict');
const { test } = require('node:test');
const { SpanKind, trace } = require('@opentelemetry/api');
const { exchanges, measured, sqlStore } = require('otel-actuator');
const { tallies } = require('../../dist/core/faults');
const { FailedCalls } = require('../../dist/work/failed-calls');
const { send } = require('../http/in-process');
const { waitFor } = require('../support/app');
const { needsSqlite } = require('../support/sqlite');
const { downstream, never, stage } = require('./staging');

const failing = (methodName, error) =>
  measured({ name: 'work', className: 'Orders', methodName }, async () => {
    throw error;
  });
const caught = (fn) => fn().catch(() => {});

test('a failed call keeps its masked error, outside any work and behind a 200', async (t) => {
  const down = await downstream(t);
  const check = failing('check', new RangeError('no stock, password=hunter2'));
  const app = await stage(t, { '/orders': () => fetch(`${down.url}/status/503?token=hunter2`).then((r) => r.text()) });
  await caught(check);
  await caught(check);
  await send(app.origin, '/orders');
  const { failures } = await app.read('failures');
  assert.doesNotMatch(JSON.stringify(failures), /hunter2/);
  const [{ timestamp, timeTaken, ...outgoing }, { name, error, work, count }] = failures;
  assert.deepEqual(outgoing, {
    kind: 'http',
    name: 'GET',
    detail: `${down.url}/status/503`,
    peer: down.peer,
    errorType: '503',
    work: { kind: 'request', name: 'GET /orders' },
    count: 1,
  });
  assert.ok(Date.now() - Date.parse(timestamp) < 60_000 && timeTaken > 0);
  assert.deepEqual(
    [name, error.type, error.message, work],
    ['Orders.check', 'RangeError', 'no stock, password=******', undefined],
  );
  assert.match(error.stack, /failures\.test\.js/);
  assert.equal(
    failures.slice(1).reduce((sum, failure) => sum + failure.count, 0),
    2,
    `${count}`,
  );
  const names = async (query) => [...new Set((await app.read(`failures?${query}`)).failures.map(({ name }) => name))];
  assert.deepEqual(await names('name=Orders.check'), ['Orders.check']);
  assert.deepEqual(await names('name=Orders'), []);
  assert.deepEqual(await names(`text=${down.peer}`), ['GET']);
  assert.deepEqual(await names('text=hunter2'), []);
  assert.equal((await app.get('failures', { 'x-forwarded-for': '127.0.0.2' })).status, 403);
});

test('no error is kept where exchanges keep none, and anything may be thrown', async (t) => {
  const app = await stage(t, {}, { exchanges: { include: ['spans'] } });
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  await caught(failing('private', new TypeError('of ada')));
  await caught(failing('revoked', proxy));
  const { failures } = await app.read('failures');
  assert.deepEqual(failures.map(({ errorType, error }) => [errorType, error]).sort(), [
    ['TypeError', undefined],
    ['_OTHER', undefined],
  ]);
  assert.deepEqual(
    app.lines.filter((line) => /failed/.test(line)),
    [],
  );
});

test('a storm copies few errors, and pushes out neither another name nor another error', () => {
  const calls = new FailedCalls();
  let copied = 0;
  const fail = (name, code, endMs, detail) => {
    const error = Object.defineProperty({ code, message: code }, 'stack', { get: () => void copied++ });
    calls.add({ subject: { kind: 'database', name, detail }, error, startMs: endMs, endMs });
  };
  const kept = () => calls.list().map((render) => render());
  fail('INSERT', 'RARE', 0);
  fail('SELECT', 'RARE', 0);
  for (let at = 0; at < 10_000; at++) fail('SELECT', 'STORM', at * 10);
  assert.equal(copied, 102);
  assert.deepEqual(
    [kept().length, kept().filter(({ errorType }) => errorType === 'RARE').length, kept()[0].count],
    [26, 2, 100],
  );

  const dropped = tallies.dropped.get('failed_calls') ?? 0;
  for (let at = 0; at < 1000; at++) fail('UPDATE', 'STORM', 200_000, `update t${at}`);
  fail('DELETE', 'RARE', 200_001);
  assert.deepEqual([copied, tallies.dropped.get('failed_calls') - dropped, kept()[0].name], [153, 950, 'DELETE']);

  for (let at = 0; at < 2000; at++) fail(`name ${at % 100}`, 'STORM', 300_000 + at * 20);
  assert.equal(kept().length, 500);
  assert.ok(kept().some(({ name }) => name === 'INSERT'));
});

async function searchable(t, options) {
  const [check, list] = [
    failing('check', new Error()),
    measured({ name: 'work', methodName: 'list', span: true }, () => {}),
  ];
  const query = () =>
    trace
      .getTracer('shop')
      .startSpan('find', { attributes: { 'db.query.text': 'from carts token=hunter2' } })
      .end();
  const app = await stage(
    t,
    { '/caught': () => caught(check).then(list), '/query': query, '/plain': () => {} },
    options,
  );
  app.routes = async (query) => (await app.read(`httpexchanges?${query}`)).exchanges.map(({ route }) => route);
  return app;
}

async function assertSearches(app) {
  assert.deepEqual(await app.routes('step=Orders.check'), ['/caught']);
  assert.deepEqual(await app.routes('step=Orders'), []);
  assert.deepEqual(await app.routes('stepText=carts'), ['/query']);
  assert.deepEqual(await app.routes('stepText=hunter'), []);
  assert.deepEqual(await app.routes('stepFailed=true'), ['/caught']);
  assert.deepEqual(await app.routes('stepFailed=true&stepText=list'), []);
  assert.deepEqual(await app.routes('stepFailed=false&stepText=list'), ['/caught']);
  assert.deepEqual(await app.routes('stepFailed=true&route=/plain'), []);
  const [{ id }] = await exchanges.find({ stepFailed: true });
  assert.deepEqual(await app.routes(`id=${id}`), ['/caught']);
  assert.deepEqual(await app.routes('id=nothing'), []);
  assert.equal((await app.get('httpexchanges?stepFailed=perhaps')).status, 400);
}

test('exchanges are found by step and by id, also once they have left the latest', async (t) => {
  const app = await searchable(t, { exchanges: { capacity: 1 } });
  for (const path of ['/caught', '/query', '/plain']) await send(app.origin, path);
  await app.exchangeOf('/plain');
  await assertSearches(app);
});

test('a store is searched page by page, or the answer says why not', needsSqlite(), async (t) => {
  const app = await searchable(t);
  const store = sqlStore(new (require('better-sqlite3'))(':memory:')).exchanges;
  exchanges.use(store);
  t.after(() => exchanges.use(undefined));
  for (const path of ['/caught', '/query', '/plain']) await send(app.origin, path);
  const plain = await app.exchangeOf('/plain');
  const many = Array.from({ length: 450 }, (_, at) => ({
    ...plain,
    id: plain.id.slice(0, -3) + `${at}`.padStart(3, 0),
  }));
  await store.add(many);
  await assertSearches(app);

  exchanges.use({ add() {}, find: ({ limit }) => many.slice(0, limit) });
  const { status, body } = await app.get('httpexchanges?step=GET');
  assert.deepEqual([status, /ignores olderThan/.test(body.message)], [503, true]);
});

test('a client or producer span is an open step while it runs', async (t) => {
  const begin = (name, kind, attributes) => trace.getTracer('driver').startSpan(name, { kind, attributes });
  const app = await stage(t, {
    '/orders': () => {
      begin('over', SpanKind.CLIENT).end();
      begin('internal', SpanKind.INTERNAL);
      begin('GET', SpanKind.CLIENT).setAttribute('http.request.method', 'GET');
      begin('find carts', SpanKind.CLIENT, { 'db.system.name': 'mongodb', 'db.query.text': '{"user":"ada"}' });
      begin('send orders', SpanKind.PRODUCER);
      return never();
    },
  });
  const request = app.begin('/orders');
  const { waitingOn } = await waitFor(async () => (await app.read('active')).work[0]);
  assert.deepEqual(
    waitingOn.map(({ name }) => name),
    ['find carts', 'send orders'],
  );
  assert.match(waitingOn[0].detail, /^\{"user": ?"?\?/);
  request.destroy();
  const { spans } = await app.exchangeOf('/orders');
  assert.deepEqual(spans.map(({ name, unfinished }) => [name, unfinished]).sort(), [
    ['find carts', true],
    ['over', undefined],
    ['send orders', true],
  ]);
});

test("another library's failed span keeps its error and its peer, also outside any work", async (t) => {
  const app = await stage(t, {});
  const attributes = { 'db.system.name': 'mongodb', 'server.address': 'mongo', 'server.port': 27017 };
  const span = trace.getTracer('driver').startSpan('find carts', { kind: SpanKind.CLIENT, attributes });
  span.recordException(new RangeError('no server'));
  span.setStatus({ code: 2 }).end();
  const [{ name, peer, error }] = (await app.read('failures')).failures;
  assert.deepEqual([name, peer, error.type, error.message], ['find carts', 'mongo:27017', 'RangeError', 'no server']);
});
