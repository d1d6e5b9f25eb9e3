const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { Readable } = require('node:stream');
const { pipeline } = require('node:stream/promises');
const { test } = require('node:test');
const { exchanges, measured, sqlStore } = require('otel-actuator');
const { send, serve } = require('../http/in-process');
const { waitFor } = require('../support/app');
const { needsSqlite } = require('../support/sqlite');
const { downstream, never, stage } = require('./staging');

const timed = (methodName, fn, more) => measured({ name: 'work', className: 'Orders', methodName, ...more }, fn);
const rowsOf = ({ spans = [] }) =>
  spans.map(({ name, count, errors, unfinished }) => [name, count, errors, unfinished].filter(Boolean).join(' '));
const answerOf = async (url) =>
  (
    await once(
      http.get(url, { agent: false }).on('error', () => {}),
      'response',
    )
  )[0];

/** The exchange of a request whose client leaves once it waits for a step. */
async function abandon(app, route) {
  const request = app.begin(route);
  await waitFor(async () => (await app.read('active')).work[0]?.waitingOn.length === 1);
  request.destroy();
  return app.exchangeOf(route);
}

test('a 499 shows what its client gave up on', async (t) => {
  const down = await downstream(t);
  const quiet = (promise) => promise.catch(never);
  const app = await stage(t, {
    '/fetch': async () => {
      await (await fetch(`${down.url}/quick`)).text();
      await quiet(fetch(`${down.url}/never?token=hunter2`));
    },
    '/http': () => quiet(answerOf(`${down.url}/never`)),
    '/body': () => quiet(fetch(`${down.url}/head`).then((answer) => answer.text())),
    '/aborting': (_, response) => {
      const leaving = new AbortController();
      response.on('close', () => leaving.abort());
      return quiet(fetch(`${down.url}/never`, { signal: leaving.signal }));
    },
    '/async': timed('async', async () => await never()),
    '/promise': timed('promise', never),
    '/tagged': timed('tagged', async () => await never(), { tags: () => ({ size: 'big' }) }),
    '/traced': timed('traced', async () => await never(), { span: true }),
  });
  const request = app.begin('/fetch');
  await waitFor(() => down.waiting.length === 1);
  request.destroy();
  const exchange = await app.exchangeOf('/fetch');
  assert.equal(exchange.response.status, 499);
  const [, { start, duration, ...row }] = exchange.spans;
  assert.deepEqual(row, { name: 'GET', detail: `${down.url}/never`, count: 1, unfinished: true });
  assert.ok(Math.abs(start + duration - exchange.timeTaken) < 0.01);
  assert.equal(exchange.spans[0].unfinished, undefined);
  for (const route of ['/http', '/body', '/aborting']) {
    assert.deepEqual(rowsOf(await abandon(app, route)), ['GET 1 true'], route);
  }
  for (const name of ['async', 'promise', 'tagged', 'traced']) {
    assert.deepEqual(rowsOf(await abandon(app, `/${name}`)), [`Orders.${name} 1 true`]);
  }
});

test('a call that ends after its request changes the exchange no more', async (t) => {
  const down = await downstream(t);
  let late;
  const app = await stage(t, {
    '/orders': () => {
      late = Promise.all([1, 2].map(() => fetch(`${down.url}/never`).then((answer) => answer.text())));
    },
  });
  await send(app.origin, '/orders');
  const before = await app.exchangeOf('/orders');
  assert.deepEqual(rowsOf(before), ['GET 2 true']);
  await waitFor(() => down.waiting.length === 2);
  for (const response of down.waiting) response.writeHead(500).end();
  await late;
  assert.deepEqual(await app.exchangeOf('/orders'), before);
});

test('a call whose answer the app never reads is not unfinished', async (t) => {
  const down = await downstream(t);
  const held = [];
  const hold = (get, path) => async () => void held.push(await get(`${down.url}/${path}`));
  const thenHang = (get) => () => hold(get, 'big')().then(timed('hang', never));
  const routes = {
    '/fetch-big': hold(fetch, 'big'),
    '/fetch-open': hold(fetch, 'head'),
    '/http-big': hold(answerOf, 'big'),
    '/http-open': hold(answerOf, 'head'),
  };
  const app = await stage(t, {
    ...routes,
    '/failed': hold(fetch, 'big/503'),
    '/hang-fetch': thenHang(fetch),
    '/hang-http': thenHang(answerOf),
  });
  for (const route of [...Object.keys(routes), '/failed']) {
    await send(app.origin, route);
    assert.deepEqual(rowsOf(await app.exchangeOf(route)), [route === '/failed' ? 'GET 1 1' : 'GET 1'], route);
  }
  for (const route of ['/hang-fetch', '/hang-http']) {
    const request = app.begin(route);
    const waits = async () => (await app.read('active')).work[0].waitingOn.map(({ name }) => name);
    await waitFor(async () => `${await waits()}` === 'Orders.hang');
    request.destroy();
    assert.deepEqual(rowsOf(await app.exchangeOf(route)), ['GET 1', 'Orders.hang 1 true'], route);
  }
});

test('a call that ends in the same turn as the response is not unfinished', async (t) => {
  const handlers = {
    sync: async (_, response) => void response.end(),
    callback: (_, response) => new Promise((resolve) => response.end(resolve)),
    timer: (_, response) => new Promise((resolve) => setTimeout(() => resolve(void response.end()), 1)),
    closed: (_, response) => once(response.end(), 'close'),
    piped: (_, response) => pipeline(Readable.from(['a', 'b']), response),
    stream: (_, response) => Readable.from(['a', 'b']).pipe(response),
  };
  const routes = Object.entries(handlers).map(([name, handler]) => [`/${name}`, timed(name, handler, { span: true })]);
  const app = await stage(t, Object.fromEntries(routes));
  const origin = await serve(t, (request, response) => Object.fromEntries(routes)[request.url](request, response));
  for (const name of Object.keys(handlers)) {
    await send(origin, `/${name}`);
    const exchange = await app.exchangeOf(`/${name}`);
    assert.deepEqual(rowsOf(exchange), [`Orders.${name} 1`]);
    assert.ok(exchange.spans[0].start + exchange.spans[0].duration <= exchange.timeTaken + 0.002, name);
  }
});

test('a store and httptrace have the rows of old, and `unfinished`', needsSqlite(), async (t) => {
  const Database = require('better-sqlite3');
  const app = await stage(t, { '/orders': timed('list', never) });
  exchanges.use(sqlStore(new Database(':memory:')));
  t.after(() => exchanges.use(undefined));
  const stored = await abandon(app, '/orders');
  assert.deepEqual(Object.keys(stored.spans[0]), ['name', 'start', 'duration', 'count', 'unfinished']);
  assert.deepEqual(Object.keys(stored), [
    'id',
    'timestamp',
    'request',
    'response',
    'outcome',
    'timeTaken',
    'route',
    'traceId',
    'spans',
  ]);
  assert.deepEqual((await app.read('httptrace')).traces, [{ ...stored, timeTaken: Math.round(stored.timeTaken) }]);
});
