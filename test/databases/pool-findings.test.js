const assert = require('node:assert/strict');
const { test } = require('node:test');
const { poolExhausted } = require('../../dist/findings/detectors/pool-exhausted');
const { runApp, waitFor } = require('../support/app');
const { needsPostgres, startPostgres } = require('../support/postgres-server');

const many = (count, item) => Array.from({ length: count }, () => item);
const judge = (holders, more) =>
  poolExhausted([{ name: 'db', used: holders.length, waiting: 0, max: 4, holders, waiters: [], ...more }]);
const kept = { kind: 'request', name: 'GET /export', age: 12_000, unused: 12_000, ended: true };
const queue = { waiting: 1, waiters: [{ kind: 'request', age: 3000 }] };

test('a full pool is not said to leak where its holders may still be at work', () => {
  const [abandoned] = judge(many(4, { ...kept, abandoned: true }), queue);
  assert.match(abandoned.title, /GET \/export holds 4 unused, though its clients have left$/);
  const [early] = judge(many(4, { ...kept, unused: 5000 }), queue);
  assert.match(`${early.title}. ${early.advice}`, /holds 4 unused, though it has ended\. Release/);
  const [busy] = judge(many(4, { ...kept, unused: 0 }), queue);
  assert.match(busy.title, /GET \/export holds 4$/);
  assert.deepEqual(judge(many(4, { ...kept, statement: 'LISTEN news' })), []);
});

test('a pool is exhausted when waits time out, and not when its server does not answer', () => {
  const working = many(4, { ...kept, ended: false });
  assert.match(judge(working, { sinceRefusal: 1500 })[0].title, /4 of 4 connections in use and callers get none: /);
  assert.deepEqual(judge(working, { sinceRefusal: 60_000 }), []);
  assert.deepEqual(judge([], { used: 4, sinceRefusal: 10, ...queue }), []);
  assert.deepEqual(judge(working.slice(3), { used: 4, ...queue }), []);
});

/** Each route has a pool in a database of its name. */
const APP = `
  const { Pool } = require('pg');
  const { currentRequest } = require('otel-actuator');
  const { setTimeout: sleep } = require('node:timers/promises');
  const poolIn = (name, more) => new Pool({ connectionString: process.env.POSTGRES.replace(/postgres$/, name), max: 3, ...more });
  async function leak(pool) {
    const client = await pool.connect();
    await client.query('select missing');
    client.release();
  }
  const routes = {
    leak,
    timeout: leak,
    async left(pool) {
      await (await pool.connect()).query('begin');
      await sleep(90_000);
    },
    async statement(pool, response) {
      const client = await pool.connect();
      response.end();
      await client.query('select pg_sleep(90)');
    },
    async transaction(pool, response) {
      const client = await pool.connect();
      response.end();
      for (await client.query('begin'); ; await sleep(500)) await client.query('select 1');
    },
  };
  (async () => {
    const [admin, pools] = [poolIn('postgres'), {}];
    for (const name in routes) {
      await admin.query('create database "' + name + '"');
      pools[name] = poolIn(name, name === 'timeout' && { connectionTimeoutMillis: 1500 });
    }
    const server = require('node:http').createServer((request, response) => {
      const name = request.url.slice(1);
      currentRequest().setRoute(request.url);
      routes[name](pools[name], response).catch(() => response.writeHead(400).end());
    });
    server.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));
  })();`;

test('a client that is not released is a leak, and one that is still in use is none', needsPostgres(), async (t) => {
  const postgres = await startPostgres();
  const app = await runApp(t, APP, { env: { POSTGRES: postgres.url } }).finally(() => t.after(postgres.remove));
  const read = async (endpoint) => (await (await fetch(`${app.management}/actuator/${endpoint}`)).json())[endpoint];
  let leaving = new AbortController();
  async function fill(name, callers) {
    const holders = async () => (await read('pools')).find((pool) => pool.name.endsWith(`/${name}`))?.holders ?? [];
    for (const _ of many(callers)) fetch(`${app.url}/${name}`, leaving).catch(() => {});
    await waitFor(async () => (await holders()).filter(({ statement }) => statement).length === 3);
  }
  // These are older than the leaks, so they would be found first.
  await Promise.all(['left', 'statement', 'transaction'].map((name) => fill(name, 3)));
  leaving.abort();
  leaving = new AbortController();
  await Promise.all([fill('leak', 4), fill('timeout', 4)]);
  const found = await waitFor(async () => {
    const findings = (await read('findings')).filter(({ kind }) => kind === 'pool_exhausted');
    return findings.filter(({ title }) => /without giving/.test(title)).length >= 2 && findings;
  });
  assert.deepEqual(found.map(({ severity, cause }) => [severity, cause]).sort(), [
    ['critical', 'GET /leak, whose last statement was "select missing"'],
    ['critical', 'GET /timeout, whose last statement was "select missing"'],
  ]);
  await app.stop('SIGKILL');
});
