const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const express = require('express');
const { exchanges } = require('otel-actuator');
const { connect, send, serve, startFresh } = require('../http/in-process');
const { runApp, runScript, waitFor } = require('../support/app');
const { needsSqlite } = require('../support/sqlite');

const FRAMEWORK_APP = path.join(__dirname, '..', 'http', 'routes', 'fixtures', 'framework-app.cjs');

for (const framework of [
  'Express 4',
  'Express 5',
  'Fastify',
  'Koa',
  'NestJS on Express',
  'NestJS on Fastify',
  'hapi',
]) {
  test(`an exchange holds what a handler threw in ${framework}`, async (t) => {
    const { url, management } = await runApp(t, FRAMEWORK_APP, { args: [framework] });
    for (const route of ['/api/fail/1', '/tenants/1/orders/2']) await send(url, route);
    const read = async (query) =>
      JSON.parse((await send(management, `/actuator/httpexchanges${query}`)).body).exchanges;
    await waitFor(async () => (await read('')).length === 2);
    const [[{ error }], [fine]] = [await read('?outcome=error'), await read('?outcome=success')];
    assert.deepEqual([error.type, error.message], ['RangeError', 'asked to fail']);
    assert.match(error.stack, /^RangeError: asked to fail\n {4}at .*frameworks\.cjs:\d+:\d+/);
    assert.deepEqual([fine.response.status, fine.error], [200, undefined]);
    assert.equal((await send(management, '/actuator/httpexchanges?outcome=bad')).status, 400);
  });
}

/** The `error` of the exchange of a request that throws `thrown`. */
async function shown(t, thrown, options) {
  startFresh(t, options);
  const app = express()
    .get('/', (_request, _response, next) => next(thrown))
    .use((_error, _request, response, _next) => response.status(500).end());
  await send(await serve(t, app), '/');
  return (await waitFor(async () => (await exchanges.find())[0])).error;
}

test('secrets are masked in the message and the stack, and frames keep their positions', async (t) => {
  const error = new Error('no way to postgres://ada:hunter2@db/shop\nwith password=hunter2');
  const frames = '\n    at checkPassword (/app/secret:12:5)\n    at async /app/token.js:7:1';
  error.stack = `Error: ${error.message}${frames}`;
  const { message, stack } = await shown(t, error);
  assert.doesNotMatch(message, /hunter2/);
  assert.match(message, /^no way to postgres:.*@db\/shop/);
  assert.equal(stack, `Error: ${message}${frames}`);
});

test('a long message is cut with no half of a secret left, and leaves room for the frames', async (t) => {
  const { message, stack } = await shown(
    t,
    new Error(`${'a '.repeat(490)}http://ada:hunter2hunter2@db ${'b'.repeat(1e6)}`),
  );
  assert.doesNotMatch(message + stack, /hunt/);
  assert.match(message, /^.{900,1020}\[truncated\]$/);
  assert.match(stack, /\[truncated\]\n {4}at .*errors\.test\.js/);
});

test('frames are bounded, in whole lines', async (t) => {
  const error = Object.assign(new Error('deep'), { stack: `Error: deep${'\n    at again (/app.js:1:1)'.repeat(1e4)}` });
  assert.match((await shown(t, error)).stack, /^Error: deep(\n {4}at again \(\/app\.js:1:1\)){100,160}$/);
});

test('causes follow in the stack, each once', async (t) => {
  class CardError extends Error {}
  const attempts = new AggregateError([new TypeError('token=hunter2'), 'refused', new Error('one too many')]);
  const error = new CardError('declined', { cause: attempts });
  attempts.cause = error;
  const { type, stack } = await shown(t, error);
  assert.equal(type, 'CardError');
  assert.deepEqual(stack.match(/^\S.*/gm), [
    'Error: declined',
    'Caused by: AggregateError',
    'Caused by: TypeError: token=******',
    'Caused by: string: refused',
  ]);
});

test('the statement in an error of Knex or Drizzle loses its values', needsSqlite(), async (t) => {
  const knex = require('knex')({ client: 'better-sqlite3', connection: ':memory:', useNullAsDefault: true });
  t.after(() => knex.destroy());
  const ofKnex = await knex('cards')
    .insert({ pin: "it's - hunter2" })
    .catch((error) => error);
  const { DrizzleQueryError } = require('drizzle-orm/errors');
  const ofDrizzle = new DrizzleQueryError('select "id" from "cards" where "owner" = $1', ['hunter2'], ofKnex);
  for (const { message } of [ofKnex, ofDrizzle]) assert.match(message, /hunter2/);
  const { message, stack } = await shown(t, ofDrizzle);
  assert.doesNotMatch(stack, /hunter2/);
  assert.match(message, /^Failed query: select "id" from "cards" where "owner" = \$1$/);
  assert.match(stack, /Caused by: .*insert into `cards` \(`pin`\) values \(\?\) - no such table: cards/);
});

const FAILED_QUERIES = [
  'Failed query: select * from "cards" where "owner" = $1\nparams: hunter2',
  "select * from `cards` where `owner` = 'hunter2' - Table 'shop.cards' doesn't exist",
  "insert into `cards` (`owner`) values ('it\\'s - hunter2') - Unknown column 'owner'",
  `update "cards" set "owner" = 'hunter2' - relation "cards" does not exist`,
];
for (const [how, wrap] of Object.entries({
  'after a colon': (text) => new Error(`load failed: ${text}`),
  'amid words': (text) => new Error(`couldn't load - (${text.replace('\n', ' ')}) for now`),
  'as JSON': (text) => ({ reason: text }),
  'as a string': (text) => `failed ${text}`,
  'with its stack': (text) => new Error(`failed ${new Error(text).stack}`),
  'under a new message': (text) => Object.assign(new Error(), { stack: new Error(text).stack, message: 'failed' }),
})) {
  test(`a failed statement loses its values when it is passed on ${how}`, async (t) => {
    for (const thrown of FAILED_QUERIES.map(wrap)) {
      await t.test(async (t) => {
        const error = JSON.stringify(await shown(t, thrown));
        assert.doesNotMatch(error, /hunter2/);
        assert.match(error, /select|insert|update/);
      });
    }
  });
}

test('words that only resemble a statement stay', async (t) => {
  const text = "could not update order 42 with ada's card - try again in 5 s";
  assert.equal((await shown(t, new Error(text))).message, text);
});

const hostile = new Proxy({}, { get: () => assert.fail('read'), ownKeys: () => assert.fail('listed') });
for (const [what, thrown, type, message] of [
  ['text', 'api_key=hunter2\0', 'string', /^api_key=\*{6}/],
  ['a number', 42, 'number', /^42$/],
  ['a symbol', Symbol('odd'), 'symbol', /^Symbol\(odd\)$/],
  ['data', { name: 'ada', password: 'hunter2' }, 'Object', /^\{"name":"ada","password":"\*{6}"\}$/],
  ['an object with a message', { __proto__: null, message: 'lone \ud800' }, 'Object', /^lone \uFFFD$/],
  ['an object that cannot be read', { message: hostile }, 'Object', /unreadable/],
]) {
  test(`${what} can be thrown`, async (t) => {
    const error = await shown(t, thrown);
    assert.deepEqual(Object.keys(error), ['type', 'message']);
    assert.equal(error.type, type);
    assert.match(error.message, message);
  });
}

test('`include` can leave the error out', async (t) => {
  assert.equal(await shown(t, new Error('private'), { exchanges: { include: ['spans'] } }), undefined);
});

test('what is kept holds neither the error, nor the request, nor the text that a piece was cut from', async () => {
  const { stdout, stderr } = await runScript(
    `const { currentRequest, exchanges } = require('otel-actuator');
    const tracer = require('@opentelemetry/api').trace.getTracer('shop');
    const piece = () => Buffer.alloc(1e6, 'ab ').toString().slice(0, 40);
    const held = [];
    const server = require('node:http').createServer((request, response) => {
      const error = new Error(piece(), { cause: new Error('x'.repeat(1e6)) });
      held.push(new WeakRef(error), new WeakRef(request));
      tracer.startSpan(piece(), { attributes: { 'db.statement': piece() } }).end();
      currentRequest().setError(error);
      response.setHeader('connection', 'close').end();
    });
    const used = async () => {
      for (let n = 0; n < 3; n++) await new Promise((resolve) => setTimeout(resolve, 20)).then(() => gc());
      return process.memoryUsage().heapUsed + process.memoryUsage().external;
    };
    server.listen(0, '127.0.0.1', async () => {
      const call = async () => (await fetch('http://127.0.0.1:' + server.address().port)).text();
      await call();
      const before = await used();
      for (let n = 0; n < 40; n++) await call();
      const grown = (await used()) - before;
      const whole = (await exchanges.find()).filter(({ error, spans }) => error && spans).length;
      console.log(JSON.stringify({ grown, whole, alive: held.filter((ref) => ref.deref()).length }));
      server.close();
    });`,
    { flags: ['--expose-gc'] },
  );
  const { grown, whole, alive } = JSON.parse(stdout || assert.fail(stderr));
  assert.equal(whole, 41);
  assert.ok(alive <= 2, `${alive} are alive`);
  assert.ok(grown < 15e6, `grew by ${grown} bytes`);
});

for (const [what, passed, status, message] of [
  ['a body', { email: 'ada@example.com' }, 200],
  ['a body with a message', { message: 'welcome, ada' }, 201],
  ['text', '<h1>ada</h1>', 200],
  ['a body', { email: 'ada@example.com' }, 404],
  ['a complaint', { message: 'no such order' }, 404, 'no such order'],
  ['an Error', new Error('served from the cache'), 200, 'served from the cache'],
]) {
  test(`${what} that is passed to next() and answered with ${status} is ${message ? 'the' : 'no'} error`, async (t) => {
    startFresh(t);
    const app = express()
      .get('/', (_request, _response, next) => next(passed))
      .use((body, _request, response, _next) => response.status(status).send(body));
    await send(await serve(t, app), '/');
    assert.equal((await waitFor(async () => (await exchanges.find())[0])).error?.message, message);
  });
}

for (const [when, answer, message] of [
  ['the client leaves during the answer', (response) => response.send(Buffer.alloc(32e6))],
  ['the client leaves before the answer', () => {}],
  ['the app breaks off its answer', (response) => response.write('a', () => response.destroy()), '<h1>ada</h1>'],
]) {
  test(`text that is passed to next() is ${message ? 'the' : 'no'} error when ${when}`, async (t) => {
    startFresh(t);
    const app = express()
      .get('/', (_request, _response, next) => next('<h1>ada</h1>'))
      .use((_body, _request, response, _next) => {
        answer(response);
        if (!message) socket.destroy();
      });
    const socket = connect(await serve(t, app), 'GET / HTTP/1.1\r\nhost: a\r\n\r\n');
    const { error, outcome } = await waitFor(async () => (await exchanges.find())[0]);
    assert.deepEqual([error?.message, outcome], [message, message ? 'error' : 'cancelled']);
  });
}
