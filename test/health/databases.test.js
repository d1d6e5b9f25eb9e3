const assert = require('node:assert/strict');
const net = require('node:net');
const { test } = require('node:test');
const IoRedis = require('ioredis');
const { BSON, MongoClient } = require('mongodb');
const mysql = require('mysql2');
const { availability, checks, health } = require('otel-actuator');
const { Pool } = require('pg');
const { createClient, createCluster } = require('redis');
const { needsPostgres, startPostgres } = require('../stores/postgres-server');
const { waitFor } = require('../support/app');
const { call, listening, started } = require('../support/management');
const { needs } = require('../support/programs');
const { startMariadb, startRedis } = require('./servers');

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

test('Redis', needs('redis-server'), async (t) => {
  const server = await startRedis(t);
  const nodeRedis = await quiet(createClient({ url: `redis://127.0.0.1:${server.port}` })).connect();
  const ioredis = quiet(new IoRedis(server.port, '127.0.0.1'));
  t.after(() => [nodeRedis.destroy(), ioredis.disconnect()]);
  const becomes = await watch(t, { nodeRedis: checks.redis(nodeRedis), ioredis: checks.redis(ioredis) });
  for (const { version } of await becomes('UP')) assert.match(version, /^\d+\.\d+/);
  await outages(server, becomes);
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
  const [OP_REPLY, OP_MSG] = [1, 2013];
  let answer = { ok: 1, ismaster: true, isWritablePrimary: true, minWireVersion: 0, maxWireVersion: 21 };
  const server = net.createServer((socket) =>
    quiet(socket).on('data', (request) => {
      const isMessage = request.readInt32LE(12) === OP_MSG;
      const reply = Buffer.concat([Buffer.alloc(isMessage ? 21 : 36), BSON.serialize(answer)]);
      reply.writeInt32LE(reply.length, 0);
      reply.writeInt32LE(request.readInt32LE(4), 8);
      reply.writeInt32LE(isMessage ? OP_MSG : OP_REPLY, 12);
      if (!isMessage) reply.writeInt32LE(1, 32);
      socket.write(reply);
    }),
  );
  const client = new MongoClient(`mongodb://127.0.0.1:${await listening(t, server)}/?directConnection=true`);
  t.after(() => client.close());
  const becomes = await watch(t, { client: checks.mongo(client), db: checks.mongo(client.db('shop')) });
  assert.deepEqual(await becomes('UP'), [{ maxWireVersion: 21 }, { maxWireVersion: 21 }]);
  answer = { ok: 0, errmsg: 'out of order' };
  assert.match((await becomes('DOWN'))[0].error, /out of order/);
});
