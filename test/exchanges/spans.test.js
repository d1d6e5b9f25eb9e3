const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { SpanStatusCode, trace } = require('@opentelemetry/api');
const express = require('express');
const fc = require('fast-check');
const { exchanges, measured } = require('otel-actuator');
const { reset, setClock } = require('otel-actuator/testing');
const { StepList } = require('../../dist/work/step-list');
const { send, serve, startFresh } = require('../http/in-process');
const { runApp, waitFor } = require('../support/app');
const { startRedis } = require('../support/database-servers');
const { localScrape } = require('../support/scrape');
const { needsSqlite } = require('../support/sqlite');

const tracer = () => trace.getTracer('shop');
const method = (methodName, fn, more) => measured({ name: 'work', className: 'Orders', methodName, ...more }, fn);

/** The exchange of a request that does `work`. */
async function exchangeOf(t, work, options) {
  startFresh(t, { ...options, http: { routes: ['/outer'] } });
  const origin = await serve(t, async (request, response) => {
    if (request.url === '/outer') await work(origin);
    response.writeHead(request.url === '/broken' ? 503 : 200).end();
  });
  await send(origin, '/outer');
  return waitFor(async () => (await exchanges.find({ route: '/outer' }))[0]);
}

test('measured calls that are slow, fail or have a span are rows', async (t) => {
  const clock = setClock();
  t.after(reset);
  const quick = method('quick', () => clock.advance(0.09));
  const traced = method('traced', () => {}, { span: true });
  const line = method('line', async (n) => (n === 2 ? assert.fail() : clock.advance(2)));
  const list = method('list', async () => {
    quick();
    for (const n of [1, 2, 3]) await line(n).catch(() => {});
    traced();
  });
  const exchange = await exchangeOf(t, list);
  assert.deepEqual(exchange.spans, [
    { name: 'Orders.list', start: 0, duration: 4.09, count: 1 },
    { name: 'Orders.line', start: 0.09, duration: 4, count: 3, errors: 1 },
    { name: 'Orders.traced', start: 4.09, duration: 0, count: 1 },
  ]);
});

test('an outgoing call is one row', async (t) => {
  let base;
  const work = async (origin) => {
    base = origin;
    await send(origin, '/stock?token=hunter2');
    await (await fetch(`${origin}/stock?id=2`)).text();
    await send(origin, '/broken', { method: 'POST' });
  };
  const exchange = await exchangeOf(t, work);
  assert.deepEqual(
    exchange.spans.map(({ name, detail, count, errors }) => [name, detail, count, errors]),
    [
      ['GET', `${base}/stock`, 2, undefined],
      ['POST', `${base}/broken`, 1, 1],
    ],
  );
  for (const { start, duration } of exchange.spans) assert.ok(duration > 0 && start + duration <= exchange.timeTaken);
});

test('with http.spans off there is no context to gather rows in, and the error is still kept', async (t) => {
  startFresh(t, { http: { spans: false } });
  const app = express().get(
    '/',
    method('failing', () => assert.fail('no card')),
  );
  await send(await serve(t, app.set('env', 'test')), '/');
  const { spans, error } = await waitFor(async () => (await exchanges.find())[0]);
  assert.deepEqual([spans, error.message], [undefined, 'no card']);
});

test('a statement is not masked by the names in it, unless a value may be left', async (t) => {
  const unchanged = [
    ['postgresql', 'select * from "users" where "users"."token" = $1 and "id" = $2 order by id'],
    ['postgresql', 'select token::text, id from users u join sessions s on s.session_id = u.session_id'],
    ['mysql', 'update `users` set `password` = ?, token_count = token_count + ? where id = ?'],
    ['mongodb', '{"filter":{"token":?,"age":?}}'],
    ['redis', 'GET session:?'],
  ];
  const masked = [
    ['sqlite', 'select * from users where password = "hunter2"'],
    ['postgresql', 'select "ghp_hunter2hunter2"'],
    ['other', 'login password=hunter2'],
  ];
  const { spans } = await exchangeOf(t, () => {
    for (const [at, [system, text]] of [...unchanged, ...masked].entries()) {
      tracer()
        .startSpan(`${at}`, { attributes: { 'db.system.name': system, 'db.query.text': text } })
        .end();
    }
  });
  for (const [at, [, text]] of unchanged.entries())
    assert.equal(spans.find(({ name }) => name === `${at}`).detail, text);
  assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
});

test("another library's span shows its statement, and no value", async (t) => {
  const sql = "select * from cards where pin = 'hunter2' and id = 4711";
  const { spans } = await exchangeOf(t, () => {
    const parameter = { 'db.query.parameter.0': 'hunter2' };
    for (const [name, attributes] of [
      ['SELECT', { 'db.system.name': 'postgresql', 'db.query.text': sql, ...parameter }],
      ['SELECT', { 'db.system': 'postgresql', 'db.statement': sql.replace('4711', '4712') }],
      [`${sql.slice(0, 38)}...`, { 'db.statement': sql }],
      ['set', { 'db.system': 'redis', 'db.statement': 'set greeting hunter2' }],
      ['find', { 'db.system': 'mongodb', 'db.statement': '{"filter":{"name":"hunter2","age":4711}}' }],
      ['login password=hunter2', {}],
      ['n'.repeat(1e5), { 'db.statement': 7 }],
    ]) {
      tracer().startSpan(name, { attributes }).end();
    }
    tracer().startSpan('SELECT').setStatus({ code: SpanStatusCode.ERROR }).end();
  });
  assert.doesNotMatch(JSON.stringify(spans.map(({ name, detail }) => [name, detail])), /hunt|471|n{201}/);
  const selects = spans.filter(({ name }) => name === 'SELECT').map((row) => [row.detail, row.count, row.errors]);
  assert.deepEqual(selects.sort(), [
    [undefined, 1, 1],
    ['select * from cards where pin = ? and id = ?', 2, undefined],
  ]);
  assert.match(spans.find(({ name }) => name === 'find').detail, /"age"/);
  assert.equal(spans.length, 7);
});

test('past 100 rows the rest is counted, and the slow, the failed and repeats still find room', async (t) => {
  const clock = setClock();
  t.after(reset);
  const again = method('again', () => clock.advance(1));
  const failing = method('failing', () => assert.fail());
  const all = method('all', () => {
    again();
    for (let n = 0; n < 150; n++) method(`m${n}`, () => clock.advance(1))();
    again();
    assert.throws(failing);
  });
  const { spans, droppedSpans } = await exchangeOf(t, all);
  const countOf = (name) => spans.find((row) => row.name === `Orders.${name}`)?.count;
  assert.deepEqual([spans.length, droppedSpans, ...['all', 'again', 'failing'].map(countOf)], [100, 53, 1, 2, 1]);
  assert.equal((await localScrape()).value('actuator_dropped_total', { kind: 'exchange_spans' }), 53);
});

test('what ends after its request changes nothing, and neither does a reader', async (t) => {
  let late;
  const exchange = await exchangeOf(t, () => {
    tracer().startSpan('early').end();
    late = tracer().startSpan('late');
  });
  const before = structuredClone(exchange);
  late.end();
  exchange.spans.pop().count = 9;
  assert.deepEqual(await exchanges.find(), [before]);
});

test('`include` can leave the spans out', async (t) => {
  const work = () => tracer().startSpan('work').end();
  assert.equal((await exchangeOf(t, work, { exchanges: { include: ['error'] } })).spans, undefined);
});

test("a row's duration is the time that its repeats cover, in whatever order they come", () => {
  const repeats = fc.array(fc.tuple(fc.nat(300), fc.nat(30)), { minLength: 1, maxLength: 60 });
  const property = fc.property(repeats, (all) => {
    const steps = new StepList(1000);
    for (const [start, length] of all) steps.add('a', undefined, 1000 + start, 1000 + start + length, false);
    steps.close(0);
    const covered = new Set(all.flatMap(([start, length]) => Array.from({ length }, (_, n) => start + n)));
    const start = Math.min(...all.map(([at]) => at));
    assert.deepEqual(steps.render(), [{ name: 'a', start, duration: covered.size, count: all.length }]);
  });
  fc.assert(property, { seed: 15 });
});

test('thousands of repeats add up, and times that are no numbers do no harm', () => {
  const steps = new StepList(0);
  for (let n = 0; n < 5000; n++) steps.add('loop', undefined, 3 * n + 1, 3 * n + 3, false);
  steps.add('odd', undefined, Number.NaN, Number.NaN, false);
  steps.add('odd', undefined, -5, -9, false);
  steps.close(0);
  assert.deepEqual(steps.render(), [
    { name: 'odd', start: 0, duration: 0, count: 2 },
    { name: 'loop', start: 1, duration: 10_000, count: 5000 },
  ]);
});

test("OpenTelemetry's Knex instrumentation gives each of many requests its own rows", needsSqlite(), async (t) => {
  const { url, management } = await runApp(t, path.join(__dirname, 'fixtures', 'knex-app.js'));
  const counts = [1, 2, 3, 4, 5, 6];
  await Promise.all(counts.map((count) => send(url, `/lines/${count}`)));
  const read = async () => JSON.parse((await send(management, '/actuator/httpexchanges')).body).exchanges;
  await waitFor(async () => (await read()).length === counts.length);
  for (const { request, spans, timeTaken } of await read()) {
    assert.deepEqual(
      spans.map(({ detail, count, errors }) => [detail, count, errors]),
      [
        ['select ? as pin, ? as line', Number(request.uri.at(-1)), undefined],
        ['select * from missing', 1, 1],
      ],
    );
    assert.ok(spans[1].start + spans[1].duration <= 1000 * Number(timeTaken.slice(2, -1)) + 2);
  }
});

for (const databases of [true, false]) {
  test(`a call that OpenTelemetry's ioredis instrumentation reports is one row, with databases ${databases}`, async (t) => {
    const { port } = await startRedis(t);
    const { url, management } = await runApp(t, path.join(__dirname, 'fixtures', 'ioredis-app.js'), {
      args: [String(port)],
      env: { ACTUATOR_DATABASES: String(databases) },
    });
    await send(url, '/');
    const read = async () => JSON.parse((await send(management, '/actuator/httpexchanges')).body).exchanges[0];
    const { spans } = await waitFor(read);
    assert.deepEqual(
      spans.map(({ name, count }) => [name, count]),
      [[databases ? 'SET' : 'set', 2]],
    );
    assert.doesNotMatch(JSON.stringify(spans), /hunter/);
  });
}
