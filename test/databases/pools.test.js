const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { startMariadb, startRedis } = require('../support/database-servers');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { needs } = require('../support/programs');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

const APP = path.join(__dirname, 'fixtures', 'pooled-app.js');
const missing = [needsPostgres(), needs('mariadbd', 'mariadb-server'), needs('redis-server', 'redis-server')];
const json = async (url, options) => (await fetch(url, options)).json();

test('pools and open calls', Object.assign({}, ...missing), async (t) => {
  const [postgres, redis, mariadb] = await Promise.all([startPostgres(), startRedis(t), startMariadb(t)]);
  const env = {
    POSTGRES: postgres.url,
    MYSQL: `mysql://root@127.0.0.1:${mariadb.port}/mysql`,
    REDIS: `redis://127.0.0.1:${redis.port}`,
  };
  const app = await runApp(t, APP, { env, flags: ['--expose-gc'] }).finally(() => t.after(postgres.remove));
  const call = (route, options) => json(`${app.url}${route}`, options);
  const spansOf = (route) =>
    waitFor(async () => {
      const { exchanges } = await json(`${app.management}/actuator/httpexchanges`);
      const exchange = exchanges.find(({ request }) => decodeURI(request.uri).endsWith(route));
      return exchange && (exchange.spans ?? []);
    });

  const [pg, mysql] = [env.POSTGRES, env.MYSQL].map((url) => new URL(url).host);
  const POOLS = {
    pg: [`${pg}/postgres`, 'postgresql'],
    mysql2: [`${mysql}/mysql`, 'mysql'],
    'mysql2-old': [`${mysql}/sys`, 'mysql'],
    knex: [`${pg}/template1`, 'postgresql'],
    'knex-on-pg-pool': [`${pg}/lent`, 'postgresql'],
    redis: [`127.0.0.1:${redis.port}/0`, 'redis'],
  };

  for (const [driver, [name, system]] of Object.entries(POOLS)) {
    await t.test(`${driver}: a pool names who holds its connections and who waits, and a wait is timed`, async () => {
      const poolOnce = (isSo) =>
        waitFor(async () => {
          const named = (await json(`${app.management}/actuator/pools`)).pools.filter((pool) => pool.name === name);
          return named.length === 1 && isSo(named[0]) && named[0];
        });
      const waits = async () =>
        (await scrape(app.management)).value('db_client_connection_wait_time_seconds_count', {
          db_client_connection_pool_name: name,
        });
      const waitsBefore = await waits();
      await call(`/leak/${driver}`);
      const [holding, leaving] = [new AbortController(), new AbortController()];
      call(`/hold/${driver}`, holding).catch(() => {});
      await poolOnce(({ holders }) => /\?/.test(holders[1]?.statement));
      const served = call(`/use/${driver}`);
      await poolOnce(({ waiters }) => waiters.length === 1);
      call(`/use/${driver}/left`, leaving).catch(() => {});
      const { holders, waiters, ...counts } = await poolOnce((pool) => pool.waiters[1]?.age > 5);

      assert.deepEqual(counts, { name, system, used: 2, idle: 0, waiting: 2, ...(driver !== 'redis' && { max: 2 }) });
      const statement = driver === 'redis' ? 'GET cart:?' : 'select ?';
      assert.deepEqual(
        [...holders, ...waiters].map(({ age, unused, ...rest }) => rest),
        [
          { kind: 'request', name: `GET /leak/${driver}`, ended: true, statement },
          { kind: 'request', name: `GET /hold/${driver}`, ended: false, statement },
          { kind: 'request', name: `GET /use/${driver}` },
          { kind: 'request', name: `GET /use/${driver}/left` },
        ],
      );
      assert.ok(holders[0].unused > waiters[0].age && holders[0].unused < holders[0].age);
      const ages = [...holders, ...waiters].map(({ age }) => age);
      assert.deepEqual(
        ages,
        ages.toSorted((a, b) => b - a),
      );

      leaving.abort();
      const [gaveUpOn, ...others] = await spansOf(`/use/${driver}/left`);
      assert.deepEqual([gaveUpOn.name, gaveUpOn.detail, gaveUpOn.unfinished, others], ['pool wait', name, true, []]);
      holding.abort();
      await call(`/free/${driver}`);
      await served;
      const [wait] = await spansOf(`/use/${driver}`);
      assert.deepEqual([wait.name, wait.detail, wait.count, wait.unfinished], ['pool wait', name, 1, undefined]);
      assert.ok(wait.duration >= waiters[0].age);
      await call(`/free/${driver}`);
      const after = await poolOnce(({ idle }) => idle === 2);
      assert.deepEqual([after.holders, after.waiters], [[], []]);
      assert.equal((await waits()) - waitsBefore, 4);
    });
  }

  await t.test('a connection that is at hand adds no row to the exchange', async () => {
    // On a busy machine, even that may take a while.
    let round = 0;
    await waitFor(async () => {
      await call(`/use/pg/${++round}`);
      return (await spansOf(`/use/pg/${round}`)).map(({ name }) => name).join() === 'SELECT';
    });
  });

  await t.test("a leaked connection does not keep its request's memory", async (t) => {
    const other = await runApp(t, APP, { env: { ...env, ACTUATOR_EXCHANGES_CAPACITY: '0' }, flags: ['--expose-gc'] });
    for (const driver of ['pg', 'mysql2'])
      await json(`${other.url}/leak/${driver}`, { headers: { connection: 'close' } });
    await waitFor(async () => (await json(`${other.url}/retained`)) === 0);
    const { pools } = await json(`${other.management}/actuator/pools`);
    assert.deepEqual(pools.flatMap(({ holders }) => holders.map(({ name }) => name)).sort(), [
      'GET /leak/mysql2',
      'GET /leak/pg',
    ]);
  });

  for (const way of await call('/ways')) {
    await t.test(`${way}: no call stays open`, async () => {
      await call(`/way/${way}`);
      const spans = await spansOf(`/way/${way}`);
      assert.ok(spans.length > 3);
      assert.deepEqual(
        spans.filter(({ unfinished }) => unfinished),
        [],
      );
    });
  }

  await t.test('a query that is queued behind another is open too, until its connection is destroyed', async () => {
    for (const way of ['pg', 'mysql2', 'mysql2 destroyed']) {
      await call(`/abandon/${way}`);
      const spans = await spansOf(`/abandon/${way}`);
      assert.deepEqual(
        spans.map(({ name, unfinished }) => [name, unfinished]),
        [
          ['SELECT', true],
          ['SHOW', true],
        ],
        way,
      );
    }
    const { exchanges } = await json(`${app.management}/actuator/httpexchanges`);
    const { timeTaken, spans } = exchanges[0];
    assert.ok(spans[0].start + spans[0].duration < Number(/[\d.]+/.exec(timeTaken)) * 1000 - 150);
  });

  await t.test("a cluster lists each member's pools, and a holder outside any work has no name", async (t) => {
    const script = `
      const cluster = require('node:cluster');
      cluster.setupPrimary({ exec: ${JSON.stringify(APP)}, execArgv: process.execArgv.slice(0, 2) });
      console.log('workers', cluster.fork({ KEEP: 'pg' }).process.pid, cluster.fork({ KEEP: 'mysql2' }).process.pid, '.');`;
    const group = { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' };
    const run = await runApp(t, script, { env: { ...env, ...group } });
    const [, first, second] = await run.printed(/workers (\d+) (\d+) \./);
    await run.printed(/listening on.*listening on/s);
    const { pools } = await json(`${run.management}/actuator/pools`);
    assert.equal(pools.length, 12);
    const busy = pools
      .slice(0, 2)
      .map(({ pid, system, holders: [{ age, unused, ...holder }] }) => [system, pid, holder]);
    const holder = { ended: false, statement: 'select ?' };
    assert.deepEqual(busy.sort(), [
      ['mysql', Number(second), holder],
      ['postgresql', Number(first), holder],
    ]);
  });

  await t.test('nothing of ours has failed', async () => {
    assert.doesNotMatch((await scrape(app.management)).text, /^actuator_errors_total/m, app.stderr);
  });
});
