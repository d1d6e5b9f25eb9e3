const assert = require('node:assert/strict');
const net = require('node:net');
const { test } = require('node:test');
const IoRedis = require('ioredis');
const { MongoClient } = require('mongodb');
const mysql = require('mysql2');
const mysqlPromises = require('mysql2/promise');
const { availability, checks, health } = require('otel-actuator');
const { Client, Pool } = require('pg');
const { RESP_TYPES, createClient, createClientPool, createCluster, createSentinel } = require('redis');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { waitFor } = require('../support/app');
const { call, started } = require('../support/management');
const { startMongoStandIn } = require('../support/mongo-stand-in');
const { needs } = require('../support/programs');
const { startMariadb, startRedis, startSentinel } = require('../support/database-servers');

const quiet = (client) => client.on('error', () => {});

/** Registers the checks. The function that it gives probes until all have a status, and returns their details. */
async function watch(t, named) {
  const { port } = await started(t, { health: { cacheTtl: 0, timeout: 1000 } });
  availability.setReady(true);
  health.register('db', named);
  t.after(() => health.unregister('db'));
  let last;
  return (status) =>
    waitFor(
      async () => {
        last = await call(port, '/readiness');
        const all = Object.values(last.body.components.db.components);
        return (
          last.status === (status === 'UP' ? 200 : 503) &&
          all.every((one) => one.status === status) &&
          all.map((one) => one.details)
        );
      },
      () => `${status}, but got ${last?.text}`,
    );
}

/** The server is stopped and started, then frozen and thawed. Probes are answered throughout. */
async function outages(server, becomes, whileFrozen = () => {}) {
  await server.stop();
  await becomes('DOWN');
  await server.start();
  await becomes('UP');
  const pids = await server.pids();
  for (const pid of pids) process.kill(pid, 'SIGSTOP');
  try {
    for (const { error } of await becomes('DOWN')) assert.match(error, /TimeoutError/);
    await whileFrozen();
  } finally {
    for (const pid of pids) process.kill(pid, 'SIGCONT');
  }
  await becomes('UP');
}

test('PostgreSQL', needsPostgres(), async (t) => {
  const server = await startPostgres();
  const pool = quiet(new Pool({ connectionString: server.url, max: 1 }));
  t.after(() => pool.end().then(server.remove));
  const becomes = await watch(t, { pg: checks.postgres(pool) });
  assert.deepEqual(await becomes('UP'), [{ database: 'PostgreSQL', validationQuery: 'SELECT 1' }]);
  const both =
    "SELECT pg_backend_pid() AS backend, split_part(pg_read_file('postmaster.pid'), E'\\n', 1)::int AS server";
  const pids = async () => Object.values((await pool.query(both)).rows[0]);
  await outages({ ...server, pids }, becomes, () => waitFor(() => pool.totalCount <= 1 && pool.waitingCount === 0));
  assert.equal((await pool.query('SELECT 2 AS n')).rows[0].n, 2);
  const client = quiet(new Client(server.url));
  await client.connect();
  assert.equal((await checks.postgres(client)({})).status, 'UP');
  await client.end();
  await assert.rejects(checks.postgres(client)({}), /closed/);
  assert.equal((await checks.sql(() => pool.query('SELECT 1'))({})).status, 'UP');
  await assert.rejects(checks.sql(() => pool.query('SELEC'))({}), /syntax error/);
});

test('MariaDB', needs('mariadbd', 'mariadb-server'), async (t) => {
  const server = await startMariadb(t);
  const options = { host: '127.0.0.1', port: server.port, user: 'app', connectionLimit: 1 };
  const pools = [mysql.createPool(options), mysql.createPool(options).promise()];
  t.after(() => Promise.allSettled([pools[0].promise().end(), pools[1].end()]));
  const becomes = await watch(t, { callbacks: checks.mysql(pools[0]), promises: checks.mysql(pools[1]) });
  assert.equal((await becomes('UP'))[0].database, 'MySQL');
  await outages(server, becomes);
  // With one connection allowed, a leaked one would make this wait for good.
  assert.deepEqual((await pools[1].query('SELECT 2 AS n'))[0], [{ n: 2 }]);
});

test('MariaDB through pool clusters and single connections', needs('mariadbd', 'mariadb-server'), async (t) => {
  const server = await startMariadb(t);
  const options = { host: '127.0.0.1', port: server.port, user: 'app' };
  const clusters = [mysql, mysql, mysqlPromises, mysqlPromises].map((driver) => {
    const cluster = driver.createPoolCluster({ restoreNodeTimeout: 50 });
    cluster.add('one', { ...options, connectionLimit: 1 });
    t.after(() => cluster.end(() => {})?.catch(() => {}));
    return cluster;
  });
  const connections = [quiet(mysql.createConnection(options)), quiet(await mysqlPromises.createConnection(options))];
  const becomes = await watch(t, {
    namespace: checks.mysql(clusters[0].of('*')),
    cluster: checks.mysql(clusters[1]),
    promisedNamespace: checks.mysql(clusters[2].of('*')),
    promisedCluster: checks.mysql(clusters[3]),
  });
  await becomes('UP');
  for (const connection of connections) assert.equal((await checks.mysql(connection)({})).status, 'UP');
  await server.stop();
  for (const { error } of await becomes('DOWN')) assert.doesNotMatch(error, /TypeError/);
  for (const connection of connections) await assert.rejects(checks.mysql(connection)({}));
  await assert.rejects(checks.postgres(clusters[0].of('*'))({}));
  await server.start();
  await becomes('UP');
  assert.deepEqual((await clusters[2].of('*').query('SELECT 2 AS n'))[0], [{ n: 2 }]);
});

test('Redis', needs('redis-server'), async (t) => {
  const server = await startRedis(t);
  const nodeRedis = await quiet(createClient({ url: `redis://127.0.0.1:${server.port}` })).connect();
  const ioredis = quiet(new IoRedis(server.port, '127.0.0.1'));
  const pool = quiet(createClientPool({ url: `redis://127.0.0.1:${server.port}` }));
  await pool.connect();
  t.after(() => [nodeRedis.destroy(), ioredis.disconnect(), pool.destroy()]);
  await assert.rejects(checks.redis(createClient().legacy())(), /closed/);
  await assert.rejects(checks.redis(ioredis.pipeline())(), /cannot drive this client/);
  await assert.rejects(checks.mongo(ioredis)({}));
  const becomes = await watch(t, {
    nodeRedis: checks.redis(nodeRedis),
    legacy: checks.redis(nodeRedis.legacy()),
    buffers: checks.redis(nodeRedis.withTypeMapping({ [RESP_TYPES.VERBATIM_STRING]: Buffer })),
    pool: checks.redis(pool),
    ioredis: checks.redis(ioredis),
  });
  for (const { version } of await becomes('UP')) assert.match(version, /^\d+\.\d+/);
  await outages(server, becomes);
});

test('Redis behind a sentinel', needs('redis-server'), async (t) => {
  const server = await startRedis(t);
  const sentinels = [{ host: '127.0.0.1', port: (await startSentinel(t, server)).port }];
  const sentinel = quiet(createSentinel({ name: 'main', sentinelRootNodes: sentinels, masterPoolSize: 2 }));
  await sentinel.connect();
  const ioredis = quiet(new IoRedis({ name: 'main', sentinels }));
  t.after(() => Promise.all([sentinel.destroy(), ioredis.disconnect()]));
  const becomes = await watch(t, {
    sentinel: checks.redis(sentinel),
    lease: checks.redis(await sentinel.acquire()),
    ioredis: checks.redis(ioredis),
  });
  for (const { version } of await becomes('UP')) assert.match(version, /^\d+\.\d+/);
  await outages(server, becomes);
});

test('a client that gives no real answer is DOWN, and says why', async (t) => {
  const silent = { query() {}, sendCommand: async () => 'OK', command: async () => ({}) };
  const becomes = await watch(t, {
    postgres: checks.postgres(silent),
    mysql: checks.mysql(silent),
    pool: checks.mysql({ query() {}, getConnection: async () => undefined }),
    redis: checks.redis(silent),
    mongo: checks.mongo(silent),
    sql: checks.sql(() => new net.Socket()),
  });
  for (const { error } of await becomes('DOWN')) assert.match(error, /cannot drive this client.*; it needs /);
  for (const failure of [false, new Error('no'), { data: null, error: new Error('no') }]) {
    assert.equal((await checks.sql(async () => failure)({})).status, 'DOWN');
  }
  assert.equal((await checks.sql(async () => [{ ok: 0, status: 'down' }])({})).status, 'UP');
});

test('a Redis cluster', needs('redis-server'), async (t) => {
  const server = await startRedis(t, { cluster: true });
  const node = quiet(new IoRedis(server.port, '127.0.0.1'));
  t.after(() => node.disconnect());
  assert.equal((await checks.redis(node)()).status, 'DOWN');
  await node.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  await waitFor(async () => (await checks.redis(node)()).status === 'UP');
  const nodeRedis = await quiet(createCluster({ rootNodes: [{ url: `redis://127.0.0.1:${server.port}` }] })).connect();
  const ioredis = quiet(new IoRedis.Cluster([{ host: '127.0.0.1', port: server.port }]));
  t.after(() => [nodeRedis.destroy(), ioredis.disconnect()]);
  const becomes = await watch(t, { nodeRedis: checks.redis(nodeRedis), ioredis: checks.redis(ioredis) });
  for (const { version, ...slots } of await becomes('UP'))
    assert.deepEqual(slots, { cluster_size: 1, slots_up: 16384, slots_fail: 0 });
  await outages(server, becomes);
});

test('MongoDB, as far as a wire-level stand-in goes', async (t) => {
  const standIn = await startMongoStandIn(t);
  const client = new MongoClient(standIn.url);
  t.after(() => client.close());
  const becomes = await watch(t, { client: checks.mongo(client), db: checks.mongo(client.db('shop')) });
  assert.deepEqual(await becomes('UP'), [{ maxWireVersion: 21 }, { maxWireVersion: 21 }]);
  standIn.answer = { ok: 0, errmsg: 'out of order' };
  assert.match((await becomes('DOWN'))[0].error, /out of order/);
});
