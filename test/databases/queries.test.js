const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { StatementTable } = require('../../dist/databases/queries/table');
const { shapeOf, withoutLiterals } = require('../../dist/databases/statements/statement');
const { freePort, runApp, runScript, waitFor } = require('../support/app');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { parse, scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');
const { loggedByPostgres, timedByUs } = require('./server-logs');

const shape = (given, system = 'postgresql') => shapeOf(given, system, withoutLiterals(given, system));
const list = (count, item, separator = ', ') => Array.from({ length: count }, (_, at) => item(at + 1)).join(separator);

test('lists of any length are one statement', () => {
  const columns = list(150, (at) => `"t"."column${at}"`);
  const cases = [
    [
      (n) => `select a where id in (${list(n, (at) => `$${at}`)}) limit $${n + 1}`,
      'select a where id in (?) limit ?',
      65_000,
    ],
    [
      (n) => `select a where id NOT IN(${list(n, (at) => (at % 2 ? -at : "'x'"), ',')})`,
      'select a where id NOT IN(?)',
      30_000,
    ],
    [
      (n) => `insert into t values ${list(n, (at) => `(${at}, ${at % 2 ? 'NULL' : "'x'"})`)} returning a`,
      'insert into t values (?, ?) returning a',
      30_000,
    ],
    [
      (n) => `insert into t values ${list(n, (at) => `($${at}, now())`)} returning a`,
      'insert into t values (?, now()) returning a',
      900,
    ],
    [
      (n) => `select a where (a, b) in (${list(n, (at) => `(${at}, 'x')`)})`,
      'select a where (a, b) in ((?, ?))',
      30_000,
    ],
    [(n) => `select array[\n ${list(n, (at) => `$${at}::uuid`, ',\n ')}\n]`, 'select array[?::uuid]', 30_000],
    [
      (n) => `select ${columns} from t where id in (${list(n, (at) => at)})`,
      shape(`select ${columns} from t where id in (1)`),
      3000,
    ],
    [
      (n) => JSON.stringify({ $in: Array(n).fill('x'), sort: [{ a: 1 }, { b: 2 }] }),
      '{"$in":[?],"sort":[{"a":?},{"b":?}]}',
      3000,
      'mongodb',
    ],
  ];
  for (const [make, expected, most, system] of cases) {
    for (const length of [1, 2, 3, 400, most])
      assert.equal(shape(make(length), system), expected, `${make(2)} with ${length}`);
  }
});

test('what differs in more than the length of a list stays apart', () => {
  for (const sql of ['select $1, $2', 'select f(?, ?) where a in (b, c)', 'select a where b in (select ?, ? from t)']) {
    assert.equal(shape(sql), sql);
  }
});

test('a flood of one-off statements pushes out neither an old heavy one nor a new frequent one', () => {
  const table = new StatementTable();
  const add = (statement, durationMs) => table.tallyOf('sql', statement, false).add(durationMs, false);
  for (let at = 0; at < 240; at++) add(`old ${at}`, 20);
  for (let at = 0; at < 50_000; at++) {
    add(`one-off ${at}`, 1);
    // Each of its calls is lighter than any other.
    if (at > 10_000 && at % 50 === 0) add('frequent', 0.5);
    if (at % 500 === 0) assert.ok(table.all().length <= 1000);
  }
  const kept = new Map(table.all().map(({ statement, count }) => [statement, count]));
  assert.equal([...kept.keys()].filter((statement) => statement.startsWith('old')).length, 240);
  assert.ok(kept.get('frequent') > 750, `${kept.get('frequent')} of 799`);
  assert.ok(table.dropped >= 49_000);
});

test('statements on a real server', needsPostgres(), async (t) => {
  const postgres = await startPostgres();
  t.after(postgres.remove);
  const env = { POSTGRES: postgres.url, CLOSED_PORT: await freePort() };

  await t.test("postgres.js behaves as without us, and our counts are those of the server's log", async () => {
    async function run(RUN, script, options) {
      const { code, stdout, stderr } = await runScript(script, { env: { ...env, RUN }, ...options });
      assert.equal(code, 0, stderr);
      return JSON.parse(stdout);
    }
    const usage = './databases/fixtures/postgres-usage.js';
    const imports = `import postgres from 'postgres';\nimport use from '${usage}';\nuse(postgres);`;
    const flags = ['--input-type=module'];
    const { seen } = await run('alone', imports, { flags, preload: false });
    const runs = {
      imported: await run('imported', imports, { flags, preload: '--import' }),
      required: await run('required', `require('${usage}')(require('postgres').default);`),
    };
    for (const [name, ours] of Object.entries(runs)) {
      assert.deepEqual(ours.seen, seen);
      const [, log] = await waitFor(() =>
        new RegExp(`first_${name}.*?\n(.*last_${name}.*?\n)`, 's').exec(postgres.log()),
      );
      assert.deepEqual(
        timedByUs(parse(ours.metrics)),
        ['postgres SELECT', ...loggedByPostgres(log, 'postgres')].sort(),
      );
    }
  });

  const script = `
    const cluster = require('node:cluster');
    const exec = ${JSON.stringify(path.join(__dirname, 'fixtures', 'querying-app.js'))};
    cluster.setupPrimary({ exec, execArgv: process.execArgv.slice(0, 2) });
    cluster.fork();
    cluster.fork();`;
  const group = { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' };
  const app = await runApp(t, script, { env: { ...env, ...group } });
  const [, ...ports] = await app.printed(/listening on (\d+) .*listening on (\d+) /s);
  const [one, other] = ports.map((port) => (route, options) => fetch(`http://127.0.0.1:${port}${route}`, options));
  const read = async (endpoint) => (await fetch(`${app.management}/actuator/${endpoint}`)).json();
  const queryOf = async (statement) => (await read('queries')).queries.find((query) => query.statement === statement);
  const request = (name, count) => ({ kind: 'request', name, count });

  await t.test('a statement has its calls from all members, with their routes, and from outside any work', async () => {
    await Promise.all([one('/lists/3'), other('/lists/5'), one('/failing'), one('/job')]);
    const { totalTime, p95, ...lists } = await queryOf('select ? where ? in (?)');
    assert.deepEqual(lists, {
      statement: 'select ? where ? in (?)',
      system: 'postgresql',
      count: 11,
      errors: 0,
      senders: [request('GET /lists', 8), { kind: 'job', name: 'invoices', count: 1 }],
    });
    assert.ok(p95 > 0 && p95 < totalTime * 1.05);
    const failing = await queryOf('select pg_sleep(?), ? / (random() * ?)::int where ? > ?');
    assert.deepEqual([failing.count, failing.errors, failing.totalTime >= 50], [1, 1, true]);
  });

  await t.test(
    "other libraries' spans count, a percentile is that of all members' calls, and a blocking command is last",
    async () => {
      await Promise.all([one('/spans/90/100'), other('/spans/4/10000')]);
      const statement = 'users {"find":?,"filter":{"name":{"$in":[?]}}}';
      const { p95, count, errors, totalTime, senders } = await queryOf(statement);
      assert.deepEqual([count, errors, Math.round(totalTime), senders], [94, 2, 49_000, [request('GET /spans', 94)]]);
      assert.ok(Math.abs(p95 - 100) <= 5, String(p95));
      await other('/spans/2/10000');
      const { queries } = await read('queries');
      assert.equal(queries[0].statement, statement);
      assert.ok(Math.abs(queries[0].p95 - 10_000) <= 500, String(queries[0].p95));
      assert.deepEqual([queries.at(-1).statement, queries.at(-1).blocks], ['BLPOP jobs:? ?', true]);
      assert.doesNotMatch(JSON.stringify(queries), /hunter2/);
    },
  );

  await t.test('work that still runs is among the senders, once', async () => {
    const leaving = new AbortController();
    one('/running', leaving).catch(() => {});
    assert.deepEqual((await waitFor(() => queryOf('show timezone'))).senders, [request('GET /running', 1)]);
    leaving.abort();
    await waitFor(async () =>
      (await read('httpexchanges')).exchanges.some(({ request }) => /running/.test(request.uri)),
    );
    assert.deepEqual((await queryOf('show timezone')).senders, [request('GET /running', 1)]);
  });

  const spansOf = (route) =>
    waitFor(
      async () => (await read('httpexchanges')).exchanges.find(({ request }) => request.uri.endsWith(route))?.spans,
    );

  await t.test('postgres.js: requests that share a connection each get their own calls', async () => {
    await Promise.all([one('/postgres/2'), one('/postgres/3')]);
    for (const count of [2, 3]) {
      const calls = (await spansOf(`/postgres/${count}`)).filter(({ name }) => name !== 'pool wait');
      assert.deepEqual(
        calls.map((row) => [row.name, row.count, row.unfinished]),
        [
          ['SELECT', count, undefined],
          ['VALUES', 1, undefined],
          ['BATCH', 1, undefined],
        ],
      );
    }
    assert.deepEqual((await queryOf('select $1::int, ?')).senders, [request('GET /postgres', 5)]);
  });

  await t.test(
    'postgres.js: a wait is no part of its call, a query is open from the start, and a refused one has its server',
    async () => {
      await one('/queued');
      const [refused, wait, show, open] = await spansOf('/queued');
      assert.deepEqual([refused.name, refused.errors, wait.name, show.name], ['DELETE', 1, 'pool wait', 'SHOW']);
      assert.ok(wait.duration > 0 && show.start >= wait.start + wait.duration - 0.01);
      assert.deepEqual([open.detail, open.unfinished], ['select pg_sleep(?)', true]);
      const metrics = await scrape(app.management);
      const labels = { db_namespace: 'down', server_port: env.CLOSED_PORT, error_type: 'ECONNREFUSED' };
      assert.equal(metrics.value('db_client_operation_duration_seconds_count', labels), 1);
      assert.doesNotMatch(metrics.text, /^actuator_errors_total|statement/m);
      await app.stop();
    },
  );
});
