const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const Redis = require('ioredis');
const { freePort, runApp, runScript, waitFor } = require('../support/app');
const { startMariadb, startRedis, startSentinel } = require('../support/database-servers');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { needs } = require('../support/programs');
const { parse, scrape } = require('../support/scrape');
const { appFolder } = require('../support/scratch');
const { auditedByMariadb, loggedByPostgres, timedByUs } = require('./server-logs');

const COUNT = 'db_client_operation_duration_seconds_count';
const fixture = (name) => path.join(__dirname, 'fixtures', name);
const missing = [needsPostgres(), needs('mariadbd', 'mariadb-server'), needs('redis-server', 'redis-server')];

/** By operation, and for failures the error's type. */
function countsOf(metrics) {
  const counts = {};
  for (const { labels, value } of metrics.all(COUNT)) {
    const key = [labels.db_operation_name, labels.error_type].filter(Boolean).join(' ');
    assert.equal(labels.status, labels.error_type ? 'error' : 'success');
    counts[key] = (counts[key] ?? 0) + value;
  }
  return counts;
}

const MYSQL_COUNTS = { SELECT: 5, START: 1, ROLLBACK: 1, 'DELETE 1146': 4, 'DO ECUT': 1, 'UPDATE Error': 1 };
const IOREDIS_COUNTS = { SET: 1, GET: 3, MULTI: 1, EXEC: 1, 'INCR ERR': 2, 'DEL Error': 1 };
const REDIS_COUNTS = { SET: 1, GET: 2, MULTI: 1, STRLEN: 1, EXEC: 1, 'INCR ERR': 2 };
const USAGE = {
  pg: { SELECT: 7, EXECUTE: 1, BEGIN: 1, ROLLBACK: 1, 'DELETE 42P01': 3, 'UPDATE Error': 1 },
  mysql2: MYSQL_COUNTS,
  'mysql2-old': MYSQL_COUNTS,
  ioredis: IOREDIS_COUNTS,
  ioredis5: IOREDIS_COUNTS,
  redis: REDIS_COUNTS,
  redis4: REDIS_COUNTS,
};

async function startServers(t) {
  // First, since a cluster calls itself down for its first two seconds.
  const [cluster, redis] = await Promise.all([startRedis(t, { cluster: true }), startRedis(t)]);
  const admin = new Redis(cluster.port, '127.0.0.1');
  admin.on('error', () => {});
  t.after(() => admin.disconnect());
  await admin.cluster('ADDSLOTS', ...Array(16384).keys());
  const postgres = await startPostgres();
  t.after(postgres.remove);
  const mariadb = await startMariadb(t);
  await waitFor(async () => /cluster_state:ok/.test(await admin.cluster('INFO')));
  const env = {
    POSTGRES: postgres.url,
    MYSQL: `mysql://root@127.0.0.1:${mariadb.port}/mysql`,
    REDIS: `redis://127.0.0.1:${redis.port}`,
    CLUSTER: `redis://127.0.0.1:${cluster.port}`,
  };
  return { env, postgresLog: postgres.log };
}

test('database drivers', Object.assign({}, ...missing), async (t) => {
  const { env, postgresLog } = await startServers(t);

  async function output(script, options = {}) {
    const { code, stdout, stderr } = await runScript(script, { ...options, env: { ...env, ...options.env } });
    assert.equal(code, 0, stderr);
    const printed = JSON.parse(stdout);
    assert.doesNotMatch(printed.metrics, /^actuator_errors_total/m, stderr);
    return { ...printed, metrics: parse(printed.metrics) };
  }

  /** Runs `body`, which may fill `result`, after `prelude`. */
  const run = (body, options, prelude = '') =>
    output(
      `${prelude}
      const actuator = require('../dist');
      const clients = require('./databases/fixtures/clients');
      const { localScrape } = require('./support/scrape');
      (async () => {
        const result = {};
        ${body}
        result.metrics ??= (await localScrape()).text;
        process.stdout.write(JSON.stringify(result), () => process.exit());
      })();`,
      options,
    );

  for (const [name, expected] of Object.entries(USAGE)) {
    await t.test(`${name} behaves as without us, and each call is counted`, async () => {
      const alone = await output(fixture('usage.js'), { args: [name], preload: false, env: { ALONE: '1' } });
      const { seen, metrics } = await output(fixture('usage.js'), { args: [name] });
      assert.deepEqual(seen, alone.seen);
      assert.deepEqual(countsOf(metrics), expected);
      const [system, url, namespace] = /redis/.test(name)
        ? ['redis', env.REDIS, 2]
        : name === 'pg'
          ? ['postgresql', env.POSTGRES, 'postgres']
          : ['mysql', env.MYSQL, 'mysql'];
      const server = { server_address: '127.0.0.1', server_port: new URL(url).port };
      const labels = { db_system_name: system, db_namespace: namespace, ...server };
      assert.equal(metrics.value(COUNT, labels), metrics.value(COUNT));
    });
  }

  for (const name of ['redis', 'redis4', 'ioredis', 'ioredis5']) {
    await t.test(`${name}: a transaction fails with its command, SELECT is followed, set-up is left out`, async () => {
      const { metrics } = await run(`
        const driver = require('${name}');
        const isIo = ${name.startsWith('io')};
        const url = process.env.REDIS;
        const client = isIo ? new driver(url, { db: 2, connectionName: 'shop' }) : await driver.createClient({ url, name: 'shop' }).connect();
        await client.set('word', 'a');
        await client.multi().get('word').exec();
        await client.multi().get('word').incr('word').exec().catch(() => {});
        await client.select(4);
        if (!isIo) await client.select(99).catch(() => {});
        await client.ttl('word');`);
      const counts = countsOf(metrics);
      assert.deepEqual([counts.GET, counts['INCR ERR'], counts.EXEC, counts.CLIENT], [2, 1, 2, undefined]);
      assert.equal(metrics.value(COUNT, { db_operation_name: 'TTL', db_namespace: 4 }), 1);
    });
  }

  await t.test("pg: our counts are those of the server's statement log", async () => {
    const { metrics } = await output(fixture('sql-statements.js'), { args: ['pg'] });
    const log = await waitFor(() => /first_statement.*?\n(.*last_statement.*?\n)/s.exec(postgresLog()));
    assert.deepEqual(timedByUs(metrics), ['postgres SELECT', ...loggedByPostgres(log[1], 'postgres')].sort());
  });

  await t.test("mysql2: our counts and databases are those of the server's audit log", async () => {
    const { metrics, log } = await output(fixture('sql-statements.js'), { args: ['mysql2', 'mysql2-old'] });
    assert.ok(timedByUs(metrics).length > 60);
    assert.deepEqual(timedByUs(metrics), auditedByMariadb(log).sort());
  });

  await t.test('mysql2: a call has the database that the server names, however it came there', async () => {
    const { told, metrics } = await run(`
      result.told = [];
      for (const name of ['mysql2', 'mysql2-old']) {
        const connection = require(name).createConnection({ uri: process.env.MYSQL, multipleStatements: true }).promise();
        for (const sql of ['/* why */ use sys', 'create database gone; use sys; use gone; do 1; fail', 'drop database gone']) {
          await connection.query(sql).catch(() => {});
          result.told.push((await connection.query('select database() as name'))[0][0].name);
        }
      }`);
    assert.deepEqual(told, ['sys', 'gone', null, 'sys', 'gone', null]);
    const selects = timedByUs(metrics).filter((call) => call.endsWith('SELECT'));
    assert.deepEqual(selects, told.map((name) => (name ? `${name} SELECT` : 'SELECT')).sort());
  });

  await t.test("callbacks and listeners run in their caller's request, whoever opened the connection", async () => {
    const { seen, shared } = await output(fixture('callers.js'));
    assert.deepEqual(shared, [null, null]);
    assert.ok(Object.keys(seen).length > 30);
    for (const [way, requests] of Object.entries(seen)) assert.deepEqual(requests, ['/ada', '/bob'], way);
  });

  await t.test('a stack keeps each frame that it has without us', async () => {
    const alone = await output(fixture('stacks.js'), { preload: false });
    const { seen, limits } = await output(fixture('stacks.js'));
    assert.deepEqual(limits, alone.limits);
    const isOurs = (frame) =>
      /\/dist\/(databases\/|patching\/|\w+\.bundle\.js)|node:(internal\/async_local|async_hooks|diagnostics_channel)/.test(
        frame,
      );
    for (const [way, frames] of Object.entries(alone.seen)) {
      assert.equal(frames.length, 10, way);
      assert.deepEqual(seen[way].filter((frame) => !isOurs(frame)).slice(0, 10), frames, way);
      assert.ok(seen[way].filter(isOurs).length <= 6, seen[way].join('\n'));
    }
  });

  await t.test("the app's own storage holds in callbacks what it does without us", async () => {
    const alone = await output(fixture('contexts.js'), { preload: false });
    assert.notDeepEqual(alone.seen[0], ['a', 'b', 'c']);
    assert.deepEqual((await output(fixture('contexts.js'))).seen, alone.seen);
  });

  await t.test(
    "a pool's failure to give a connection is one failed call, and the app gets the same error",
    async () => {
      const port = await freePort();
      const body = `
      result.seen = [];
      const see = (promise) => promise.then(() => result.seen.push('served'), (error) => result.seen.push(error.message));
      const down = { host: '127.0.0.1', port: ${port} };
      const pg = new (require('pg').Pool)({ ...down, database: 'pg' });
      await see(pg.query('select 1'));
      await see(pg.connect());
      const mysql = require('mysql2/promise').createPool({ ...down, database: 'mysql2', connectionLimit: 1 });
      await Promise.all([mysql.query('select 1'), mysql.execute('select 1'), mysql.getConnection()].map(see));
      await see(require('knex')({ client: 'pg', connection: { ...down, database: 'knex' }, log: { warn() {} } }).raw('select 1'));
      const redis = require('redis').createClientPool({ url: process.env.REDIS }, { minimum: 1, maximum: 1, acquireTimeout: 20 });
      await redis.connect();
      await see(redis.execute(() => Promise.reject(new Error('of the task'))));
      redis.execute(() => new Promise(() => {}));
      await see(redis.ping());`;
      const { seen, metrics } = await run(body);
      assert.deepEqual(seen, (await run(body, { preload: false })).seen);
      const refused = { db_operation_name: 'CONNECT', error_type: 'ECONNREFUSED', server_port: port };
      const counts = ['pg', 'mysql2', 'knex'].map((name) => metrics.value(COUNT, { ...refused, db_namespace: name }));
      assert.deepEqual(counts, [2, 3, 1]);
      assert.deepEqual(countsOf(metrics), { 'CONNECT ECONNREFUSED': 6, 'CONNECT TimeoutError': 1 });
    },
  );

  await t.test("an exchange's error leaves out the values that the server quotes", async () => {
    const { errors } = await run(`
      const { renderThrown, takeThrown } = require('../dist/work/thrown');
      result.errors = [];
      const note = (error) => result.errors.push([error.message, renderThrown(takeThrown(error))]);
      const value = "ada - it's\\" for key lovelace";
      for (const [client, connection] of [['pg', process.env.POSTGRES], ['mysql2', process.env.MYSQL]]) {
        const knex = require('knex')({ client, connection, pool: { min: 1, max: 1 } });
        await knex.raw('create temporary table people (name varchar(99) primary key, age int, born date, tags int)');
        await knex('people').insert({ name: value });
        for (const row of [{ name: value }, { name: 'b', age: value }, { name: 'c', born: value }]) {
          await knex('people').insert(row).catch((error) => {
            note(error);
            note(new Error('cannot save: ' + (error.detail ?? error.sqlMessage ?? error.message)));
          });
        }
        await knex.raw("select 1 from 'ada lovelace'").catch(note);
      }
      const pg = new (require('pg').Pool)({ connectionString: process.env.POSTGRES });
      await pg.query("select to_date('ada lovelace', 'YYYY')").catch(note);
      await pg.query('select * from missing').catch(note);
      await new (require('ioredis'))(process.env.REDIS).call('nothing', value).catch(note);`);
    assert.ok(errors.filter(([given]) => given.includes('ada')).length >= 15);
    for (const [given, { message, stack }] of errors) assert.doesNotMatch(message + stack, /\bada\b|lovelace/, given);
    const messages = errors.map(([, { message }]) => message);
    for (const kept of [
      'cannot save: Key (name)=? already exists.',
      "cannot save: Duplicate entry ? for key 'PRIMARY'",
      'relation "missing" does not exist',
    ]) {
      assert.ok(messages.includes(kept), messages.join('\n'));
    }
  });

  await t.test('calls through sentinels are counted once, at the server that answers them', async (t) => {
    const { port } = new URL(env.REDIS);
    const nodes = JSON.stringify([{ host: '127.0.0.1', port: (await startSentinel(t, { port })).port }]);
    const { metrics } = await run(`
      const ioredis = new (require('ioredis'))({ name: 'main', sentinels: ${nodes} });
      await ioredis.set('a', '1');
      await ioredis.set('a', '1');
      const redis = await require('redis').createSentinel({ name: 'main', sentinelRootNodes: ${nodes} }).connect();
      await redis.get('a');`);
    const counts = ['SET', 'GET'].map((name) => metrics.value(COUNT, { db_operation_name: name, server_port: port }));
    assert.deepEqual(counts, [2, 1]);
    assert.equal(metrics.value(COUNT, { status: 'error' }), undefined, JSON.stringify(countsOf(metrics)));
  });

  await t.test('a bundled driver behaves as without us, and one line says that it is not timed', async () => {
    const outfile = path.join(appFolder(), 'bundle.js');
    const contents = `
      process.on('unhandledRejection', (error) => console.log('unhandled', error.message));
      (async () => {
        for (let round = 0; round < 2; round++) {
          const redis = new (require('ioredis'))(process.env.REDIS);
          await redis.ping();
          redis.call('nothing');
          await redis.quit();
          const pool = require('mysql2/promise').createPool(process.env.MYSQL);
          await pool.query('delete from missing').catch((error) => console.log(error.code));
          await pool.end();
        }
      })();`;
    const stdin = { contents, resolveDir: __dirname };
    await require('esbuild').build({ stdin, outfile, bundle: true, platform: 'node', logLevel: 'error' });
    const warned = ({ stderr }) => stderr.match(/(?<=calls of )\w+(?= are not timed)/g);
    const ours = await runScript(outfile, { env });
    assert.match(ours.stdout, /unhandled/);
    assert.equal(ours.stdout, (await runScript(outfile, { env, preload: false })).stdout);
    assert.deepEqual(warned(ours), ['ioredis', 'mysql2']);
    assert.equal(warned(await runScript(contents, { env })), null);
  });

  await t.test('requests that share a connection each get their own calls', async (t) => {
    const app = await runApp(t, fixture('server.mjs'), { env, preload: '--import' });
    for (const name of Object.keys(require('./fixtures/clients'))) {
      const operation = /redis/.test(name) ? 'SET' : 'SELECT';
      const timed = async () => (await scrape(app.management)).value(COUNT, { db_operation_name: operation }) ?? 0;
      // Knex asks a new connection for the server's version.
      if (/knex/.test(name)) await fetch(`${app.url}/${name}/1`);
      const before = await timed();
      await Promise.all([2, 3, 4, 5].map((count) => fetch(`${app.url}/${name}/${count}`)));
      assert.equal((await timed()) - before, 14, name);
      const text = await (await fetch(`${app.management}/actuator/httpexchanges`)).text();
      assert.doesNotMatch(text, /hunter2|cart:17/);
      for (const count of [2, 3, 4, 5]) {
        const { spans = [] } = JSON.parse(text).exchanges.find(({ request }) =>
          decodeURI(request.uri).endsWith(`/${name}/${count}`),
        );
        const rows = spans.filter((row) => row.name === operation);
        assert.deepEqual(
          rows.map((row) => row.count),
          [count],
          name,
        );
        assert.match(rows[0].detail, /^(SET cart:\? \?|select .*\?)$/);
      }
    }
  });

  await t.test('pools show what is used, idle and waiting', async () => {
    const { busy, metrics } = await run(`
      const pg = new (require('pg').Pool)({ connectionString: process.env.POSTGRES, max: 2 });
      const mysql = require('mysql2/promise').createPool({ uri: process.env.MYSQL, connectionLimit: 2 });
      const knex = require('knex')({ client: 'pg', connection: process.env.POSTGRES.replace(/postgres$/, 'template1'), pool: { max: 2 } });
      const redis = require('redis').createClientPool({ url: process.env.REDIS }, { minimum: 2, maximum: 2 });
      await redis.connect();
      const takers = [
        async () => { const client = await pg.connect(); return () => client.release(); },
        async () => { const connection = await mysql.getConnection(); return () => connection.release(); },
        async () => { const connection = await knex.client.acquireConnection(); return () => knex.client.releaseConnection(connection); },
        () => new Promise((taken) => redis.execute(() => new Promise(taken))),
      ];
      const held = await Promise.all([...takers, ...takers].map((take) => take()));
      const waiting = takers.map((take) => take());
      await new Promise(setImmediate);
      result.busy = (await localScrape()).text;
      for (const release of held) release();
      for (const release of await Promise.all(waiting)) await release();
      await mysql.end();`);
    const figures = (scraped, pool) => {
      const labels = { db_client_connection_pool_name: pool };
      const count = (state) =>
        scraped.value('db_client_connection_count', { ...labels, db_client_connection_state: state });
      return [count('used'), count('idle'), scraped.value('db_client_connection_pending_requests', labels)];
    };
    const [pg, mysql, redis] = [env.POSTGRES, env.MYSQL, env.REDIS].map((url) => new URL(url).host);
    const open = [`${pg}/postgres`, `${pg}/template1`, `${redis}/0`];
    for (const pool of [...open, `${mysql}/mysql`]) assert.deepEqual(figures(parse(busy), pool), [2, 0, 1], pool);
    for (const pool of open) assert.deepEqual(figures(metrics, pool), [0, 2, 0], pool);
    assert.deepEqual(figures(metrics, `${mysql}/mysql`), [undefined, undefined, undefined]);
  });

  await t.test('our own work stays out, also while it shares a pool with the app', async () => {
    const { metrics } = await run(`
      const { unobserved } = require('../dist/core/unobserved');
      for (const name of ['pg pool', 'mysql2', 'ioredis', 'redis pool', 'redis 4']) {
        const call = await clients[name]();
        await Promise.all([unobserved(call), call(), unobserved(call), unobserved(call), call()]);
      }`);
    assert.deepEqual(countsOf(metrics), { SELECT: 4, SET: 6 });
  });

  const EACH = "for (const name of ['pg pool', 'mysql2', 'ioredis', 'redis']) await (await clients[name]())();";

  await t.test('`databases: false` turns it off', async () => {
    const { metrics } = await run(EACH, { env: { ACTUATOR_DATABASES: 'false' } });
    assert.doesNotMatch(metrics.text, /db_client/);
  });

  await t.test(
    'drivers that loaded before start() are timed, until stop(), and once after a second start()',
    async () => {
      const { metrics } = await run(
        `const calls = await Promise.all(['pg pool', 'mysql2', 'ioredis', 'redis', 'redis 4'].map((name) => clients[name]()));
      for (let round = 0; round < 2; round++) {
        const running = actuator.start();
        for (const call of calls) await call();
        result.metrics = (await localScrape()).text;
        await running.stop();
        for (const call of calls) await call();
      }`,
        { preload: false },
      );
      assert.deepEqual(countsOf(metrics), { SELECT: 4, SET: 6 });
    },
  );

  const traced = (instrumentations, names) => `
    const spans = [];
    const done = async () => {};
    const processor = { onStart() {}, onEnd: (span) => spans.push(span), forceFlush: done, shutdown: done };
    const instrumentations = ${JSON.stringify(instrumentations)}.map(
      (name) => new (require('@opentelemetry/instrumentation-' + name.toLowerCase())[name + 'Instrumentation'])(),
    );
    actuator.otel.use({ spanProcessors: [processor], instrumentations });
    const calls = [];
    for (const name of ${JSON.stringify(names)}) calls.push(await clients[name]());
    await require('@opentelemetry/api').trace.getTracer('app').startActiveSpan('parent', async (parent) => {
      for (const call of calls) await call();
      result.parent = parent.spanContext().spanId;
    });
    result.spans = spans
      .filter(({ attributes }) => /^(select|set) /i.test(attributes['db.query.text']))
      .map(({ name, kind, attributes, instrumentationScope, parentSpanContext }) =>
        ({ name, kind, attributes, scope: instrumentationScope.name, parent: parentSpanContext?.spanId }));`;

  await t.test(
    "client spans agree with OpenTelemetry's, which take their place and are not counted again",
    async () => {
      const names = ['pg pool', 'mysql2', 'ioredis', 'redis'];
      const ours = await run(traced([], names));
      const theirs = await run(traced(['Pg', 'MySQL2', 'IORedis', 'Redis'], names));
      const essence = ({ kind, attributes }) => [
        kind,
        ...['db.system.name', 'server.address', 'server.port'].map((name) => attributes[name]),
      ];
      assert.deepEqual(ours.spans.map(essence), theirs.spans.map(essence));
      assert.deepEqual(
        ours.spans.map(({ name, parent, attributes }) => [name, parent, attributes['db.query.text']]),
        [
          ['SELECT', ours.parent, 'select $1::text, ?'],
          ['SELECT', ours.parent, 'select ?, ?'],
          ['SET', ours.parent, 'SET cart:? ?'],
          ['SET', ours.parent, 'SET cart:? ?'],
        ],
      );
      assert.match(theirs.spans[0].scope, /instrumentation-pg/);
      for (const { metrics } of [ours, theirs]) {
        assert.equal(metrics.value(COUNT), 4);
        assert.equal(metrics.value('db_client_connection_count'), 2);
      }
    },
  );

  await t.test("a call inside Knex's span is counted once", async () => {
    const plain = await run(traced([], ['knex on pg']));
    for (const instrumentations of [['Knex'], ['Knex', 'Pg']]) {
      const { metrics, spans } = await run(traced(instrumentations, ['knex on pg']));
      assert.ok(spans.some(({ scope }) => scope.endsWith('knex')));
      assert.deepEqual(countsOf(metrics), countsOf(plain.metrics));
    }
  });

  await t.test('an ES module that imports the drivers is timed', async () => {
    const { metrics } = await output(fixture('imports.mjs'), { preload: '--import' });
    assert.deepEqual(countsOf(metrics), { SELECT: 2, SET: 2 });
  });

  await t.test("beside another SDK, a call that waited for a pool is a child of its caller's span", async () => {
    const { parents, callers } = await run(`
      result.parents = [];
      const onEnd = ({ name, parentSpanContext }) => name === 'SELECT' && result.parents.push(parentSpanContext?.spanId);
      const spanProcessors = [actuator.otel.spanProcessor(), { onStart() {}, onEnd }];
      const { NodeSDK } = require('@opentelemetry/sdk-node');
      new NodeSDK({ autoDetectResources: false, spanProcessors, metricReaders: [], logRecordProcessors: [] }).start();
      const call = clients['pg pool']();
      const tracer = require('@opentelemetry/api').trace.getTracer('app');
      const caller = () => tracer.startActiveSpan('caller', (span) => call().then(() => span.spanContext().spanId));
      result.callers = await Promise.all([caller(), caller(), caller()]);`);
    assert.deepEqual(parents, callers);
  });

  await t.test('a call is counted once beside another SDK with the auto-instrumentations', async () => {
    const { metrics, scopes } = await run(`
      const { NodeSDK } = require('@opentelemetry/sdk-node');
      const { getNodeAutoInstrumentations } = require('@opentelemetry/auto-instrumentations-node');
      result.scopes = [];
      const onEnd = ({ attributes, instrumentationScope }) => {
        if (/^(select|set) /i.test(attributes['db.query.text'])) result.scopes.push(instrumentationScope.name);
      };
      const spanProcessors = [actuator.otel.spanProcessor(), { onStart() {}, onEnd }];
      const instrumentations = getNodeAutoInstrumentations();
      new NodeSDK({ autoDetectResources: false, spanProcessors, instrumentations, metricReaders: [], logRecordProcessors: [] }).start();
      await require('@opentelemetry/api').trace.getTracer('app').startActiveSpan('parent', async () => { ${EACH} });`);
    assert.deepEqual(countsOf(metrics), { SELECT: 2, SET: 2 });
    // That of ioredis makes two spans for a command that waits for the connection. None is ours.
    assert.deepEqual(
      [...new Set(scopes)],
      ['pg', 'mysql2', 'ioredis', 'redis'].map((name) => `@opentelemetry/instrumentation-${name}`),
    );
  });
});
