const assert = require('node:assert/strict');
const { once } = require('node:events');
const net = require('node:net');
const { after, before, describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { audit, sqlStore, start } = require('otel-actuator');
const { Client, Pool } = require('pg');
const { waitFor } = require('../support/app');
const { connect } = require('./fixtures/clients');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { open, sqlSuite, startWriter, upTo } = require('./sql-suite');

describe('PostgreSQL', needsPostgres(), () => {
  let server;
  before(async () => {
    server = await startPostgres();
  });
  after(() => server.remove());

  sqlSuite(() => server.url);

  test('a role that may only select and insert can use existing tables', async (t) => {
    const { run, prefix, numbers } = open(t, server.url);
    await audit.find();
    await run(`CREATE ROLE clerk LOGIN; GRANT SELECT, INSERT ON ${prefix}schema, ${prefix}audit_events TO clerk`);
    const clerk = connect(server.url.replace('postgres@', 'clerk@'));
    t.after(clerk.close);
    audit.use(sqlStore(clerk.client, { tablePrefix: prefix }));
    await audit.record('FILED', { n: 1 });
    assert.deepEqual(await numbers(), [1]);
  });

  for (const [what, table, mode] of [
    ['writes and reads', 'audit_events', 'ACCESS EXCLUSIVE'],
    ['writes and pruning', 'audit_events', 'SHARE'],
    ['set-up', 'schema', 'ACCESS EXCLUSIVE'],
  ]) {
    test(`a lock that holds up ${what} takes one connection of the pool`, async (t) => {
      const { client, run, prefix, numbers } = open(t, server.url);
      await audit.find();
      const locker = new Client(server.url);
      await locker.connect();
      t.after(() => locker.end());
      await locker.query(`BEGIN; LOCK TABLE ${prefix}${table} IN ${mode} MODE`);
      startWith(t, { timeout: 100 });
      audit.use(sqlStore(client, { tablePrefix: prefix, retention: '1d' }));

      for (const n of upTo(12)) {
        const [write] = await Promise.allSettled([audit.record('HELD', { n }), audit.find(), audit.find()]);
        assert.equal(write.reason.code, 'ACTUATOR_STORE_TIMEOUT');
      }
      const held = () => run("SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'");
      await waitFor(async () => (await held()).length > 0);
      const waiting = (await held()).length;
      // The question whether the statement still runs borrows a connection for a moment.
      await waitFor(() => client.totalCount - client.idleCount === 1);
      assert.equal(waiting, 1);
      await locker.query('COMMIT');
      await waitFor(async () => (await numbers()).length >= 12);
      assert.deepEqual(await numbers(), upTo(12));
    });
  }

  function startWith(t, stores) {
    const actuator = start({ port: false, stores });
    // Settings outlast stop(), so the defaults are started again.
    t.after(() => actuator.stop().then(() => start({ port: false }).stop()));
  }

  /** A pool behind a proxy. After `failOver()` its open connections are silent, and new ones work. */
  async function proxiedPool(t, options) {
    const sockets = [];
    const proxy = net.createServer((near) => {
      const far = net.connect(new URL(server.url).port, '127.0.0.1');
      sockets.push(near, far);
      near.pipe(far).pipe(near);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    const pool = new Pool({ host: '127.0.0.1', port: proxy.address().port, user: 'postgres', ...options });
    t.after(async () => {
      pool.on('error', () => {});
      for (const socket of sockets) socket.destroy();
      await pool.end();
      proxy.close();
    });
    const failOver = () => {
      for (const socket of sockets) socket.unpipe();
    };
    return { pool, failOver };
  }

  test("a connection that goes silent is left at the pool's query_timeout, and the event is written", async (t) => {
    const { prefix, numbers } = open(t, server.url);
    const { pool, failOver } = await proxiedPool(t, { query_timeout: 2000 });
    audit.use(sqlStore(pool, { tablePrefix: prefix }));
    await audit.record('BEFORE', { n: 0 });
    failOver();
    await audit.record('AFTER', { n: 1 });
    assert.deepEqual(await numbers(), [0, 1]);
  });

  for (const [what, max, wrap] of [
    ['a pool of one', 1, (pool) => pool],
    ['a pool whose every connection is dead', 3, (pool) => pool],
    ['an object that only has query()', 10, (pool) => ({ query: (...args) => pool.query(...args) })],
  ]) {
    test(`after a failover, ${what} writes again with no timeout of its own`, async (t) => {
      const { run, prefix } = open(t, server.url);
      const { pool, failOver } = await proxiedPool(t, { max, idleTimeoutMillis: 0 });
      const client = wrap(pool);
      audit.use(sqlStore(client, { tablePrefix: prefix }));
      await audit.record('BEFORE', { n: 0 });
      await Promise.all(upTo(3).map(() => pool.query('SELECT 1')));
      startWith(t, { timeout: 300 });
      failOver();
      await Promise.allSettled([audit.record('AFTER', { n: 1 }), audit.record('AFTER', { n: 2 })]);
      await waitFor(async () => (await run(`SELECT 1 FROM ${prefix}audit_events`)).length === 3);
      if (client === pool) await waitFor(() => pool.totalCount === pool.idleCount);
    });
  }

  for (const [what, wrap] of [
    ['is replaced', (pool, query) => Object.assign(pool, { query })],
    [
      'is overridden',
      (pool, query) => Object.setPrototypeOf(pool, Object.create(Pool.prototype, { query: { value: query } })),
    ],
    ['is behind a proxy', (pool, query) => new Proxy(pool, { get: (_, key) => (key === 'query' ? query : pool[key]) })],
  ]) {
    test(`a pool whose query() ${what} has it called`, async (t) => {
      const { run, prefix } = open(t, server.url);
      const { pool } = await proxiedPool(t, {});
      const renamed = (text) => (typeof text === 'string' ? text.replaceAll('theirs_', prefix) : text);
      const query = (text, values) => Pool.prototype.query.call(pool, renamed(text), values?.map(renamed));
      audit.use(sqlStore(wrap(pool, query), { tablePrefix: 'theirs_' }));
      await audit.record('RENAMED');
      assert.equal((await run(`SELECT 1 FROM ${prefix}audit_events`)).length, 1);
    });
  }

  /** As when the pool is crowded, or a new connection is slow to open. */
  const slowly = (pool) => ({ query: (...args) => sleep(400).then(() => pool.query(...args)) });

  for (const [what, options, wrap] of [
    ['is slow to lend a connection', {}, slowly],
    ['adds comments', {}, (pool) => ({ query: (text, values) => pool.query(`/* shop */ ${text} /* v2 */`, values) })],
    ['has track_activities off', { options: '-c track_activities=off' }, (pool) => pool],
  ]) {
    test(`behind a lock, the server holds one statement of a pool that ${what}`, async (t) => {
      const { run, prefix } = open(t, server.url);
      const { pool } = await proxiedPool(t, options);
      audit.use(sqlStore(wrap(pool), { tablePrefix: prefix }));
      await audit.record('BEFORE');
      const locker = new Client(server.url);
      await locker.connect();
      t.after(() => locker.end());
      await locker.query(`BEGIN; LOCK TABLE ${prefix}audit_events IN SHARE MODE`);
      startWith(t, { timeout: 300 });
      for (const n of upTo(6)) await assert.rejects(audit.record('HELD', { n }), { code: 'ACTUATOR_STORE_TIMEOUT' });
      const waiting = await run("SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'");
      await locker.query('COMMIT');
      await waitFor(async () => (await run(`SELECT 1 FROM ${prefix}audit_events`)).length === 7);
      assert.equal(waiting.length, 1);
    });
  }

  test('behind a lock, a pool of one is given back to the app, and the server holds one statement', async (t) => {
    const { run, prefix } = open(t, server.url);
    const { pool } = await proxiedPool(t, { max: 1 });
    audit.use(sqlStore(pool, { tablePrefix: prefix }));
    await audit.record('BEFORE', { n: 0 });
    const locker = new Client(server.url);
    await locker.connect();
    t.after(() => locker.end());
    await locker.query(`BEGIN; LOCK TABLE ${prefix}audit_events IN SHARE MODE`);
    startWith(t, { timeout: 300 });
    for (const n of upTo(6)) await assert.rejects(audit.record('HELD', { n }), { code: 'ACTUATOR_STORE_TIMEOUT' });
    await pool.query('SELECT 1');
    assert.equal((await run("SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'")).length, 1);
    await locker.query('COMMIT');
    await waitFor(async () => (await run(`SELECT 1 FROM ${prefix}audit_events`)).length === 7);
  });

  test('across a restart and a crash of the database, every event is written once, in order', async (t) => {
    const { prefix, numbers } = open(t, server.url);
    const writer = startWriter(t, server.url, prefix);
    for (const [index, end] of [server.stop, server.crash].entries()) {
      await writer.passes(writer.acknowledged().length + 300);
      await end();
      await waitFor(() => writer.stderr.split('items wait').length > index + 1, 'the outage');
      await server.start();
    }
    await writer.passes(writer.acknowledged().length + 300);
    writer.child.kill('SIGUSR2');
    assert.equal((await writer.exited).code, 0, writer.stderr);
    const acknowledged = writer.acknowledged();
    assert.deepEqual(acknowledged, upTo(acknowledged.length));
    assert.deepEqual(await numbers(), acknowledged);
  });
});
