const assert = require('node:assert/strict');
const path = require('node:path');
const { cpSync, existsSync, writeFileSync } = require('node:fs');
const { test } = require('node:test');
const fc = require('fast-check');
const { reportOf } = require('../../dist/databases/queries/report');
const { sqlReader } = require('../../dist/databases/statements/known-statements');
const { sumOfExponentials } = require('../../dist/metrics/exponential');
const { StatementTable } = require('../../dist/databases/queries/table');
const { shapeOf, withoutLiterals } = require('../../dist/databases/statements/statement');
const { freePort, runApp, runScript, waitFor } = require('../support/app');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { localScrape, parse, scrape } = require('../support/scrape');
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

test('statements that differ only in their literals are read once, and as each would be read alone', () => {
  const read = sqlReader('postgresql');
  assert.equal(
    read(`select "t"."a1" where b = 'it''s' and c > -1.5`),
    read(`select "t"."a1" where b = ''' ' and c > -7`),
  );
  const literal = fc.constantFrom(
    "'hunter2'",
    "'-- $$ \" ` /* hunter2'",
    "'a''b'",
    "E'\\'hunter2'",
    '42',
    '1.5',
    '1e+5',
  );
  const other = fc.constantFrom(
    ...`' " \` \\ -- /* */ # $$ $a$ $1 x a1 e "a" "1" "it's" ( ) , - / . in`.split(' '),
    '\n',
    ' ',
  );
  const sql = fc.array(
    fc.oneof(
      literal.map((text) => ` ${text} ;`),
      other,
    ),
    { maxLength: 10 },
  );
  for (const system of ['postgresql', 'mysql', '']) {
    const reader = sqlReader(system);
    const property = fc.property(sql, (parts) => {
      const given = `select ${parts.join('')}`;
      assert.deepEqual(
        [reader(given).text, reader(given).shape],
        [withoutLiterals(given, system), shape(given, system)],
      );
    });
    fc.assert(property, { seed: 23, numRuns: 2000 });
  }
});

test('figures that may lack calls are marked as partial', () => {
  const times = sumOfExponentials();
  const of = (statement, isPartial) => ({
    system: 'sql',
    statement,
    isPartial,
    count: 1,
    errors: 0,
    totalTime: 1,
    times,
    senders: [],
  });
  const snapshots = [
    { figures: [of('always'), of('late', true)], dropped: 500 },
    { figures: [of('always'), of('late'), of('elsewhere')], dropped: 0 },
  ];
  const partial = (gathered) => reportOf(gathered).queries.flatMap((query) => (query.partial ? query.statement : []));
  assert.deepEqual(partial({ snapshots, isComplete: true }), ['late', 'elsewhere']);
  assert.deepEqual(partial({ snapshots: snapshots.slice(1), isComplete: true }), []);
  assert.equal(partial({ snapshots: snapshots.slice(1), isComplete: false }).length, 3);
});

test('a flood of one-off statements pushes out neither an old heavy one nor a new frequent one', async () => {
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
  const isPartial = (statement) => table.tallyOf('sql', statement, false).isPartial;
  assert.deepEqual([isPartial('old 7'), isPartial('frequent')], [false, true]);
  assert.equal((await localScrape()).value('actuator_dropped_total', { kind: 'statements' }), table.dropped);
});

function rootOf(name) {
  const roots = require.resolve.paths(name).map((folder) => path.join(folder, name));
  return roots.find(existsSync);
}

test('statements on a real server', needsPostgres(), async (t) => {
  const postgres = await startPostgres();
  t.after(postgres.remove);
  const env = { POSTGRES: postgres.url, CLOSED_PORT: await freePort() };

  for (const [version, installed] of Object.entries({ 3: 'postgres3', 4: 'postgres' })) {
    const root = rootOf(installed);
    const title = `postgres.js ${version} behaves as without us, and our counts are those of the server's log`;
    await t.test(title, { skip: !root && `needs the peer ${installed}` }, async () => {
      const folder = scratchFolder();
      cpSync(root, path.join(folder, 'node_modules/postgres'), { recursive: true });
      const usage = JSON.stringify(require.resolve('./fixtures/postgres-usage'));
      const [imports, requires] = ['app.mjs', 'app.cjs'].map((name) => path.join(folder, name));
      writeFileSync(imports, `import postgres from 'postgres';\nimport use from ${usage};\nuse(postgres);`);
      writeFileSync(
        requires,
        `const postgres = require('postgres');\nrequire(${usage})(postgres.default ?? postgres);`,
      );
      async function run(name, script, options) {
        const RUN = name === 'alone' ? name : `${name}${version}`;
        const { code, stdout, stderr } = await runScript(script, { env: { ...env, RUN }, ...options });
        assert.equal(code, 0, stderr);
        assert.doesNotMatch(stderr, /postgres|databases/);
        return JSON.parse(stdout);
      }
      const { seen } = await run('alone', imports, { preload: false });
      const runs = {
        imported: await run('imported', imports, { preload: '--import' }),
        required: await run('required', requires),
      };
      for (const [name, ours] of Object.entries(runs)) {
        assert.deepEqual(ours.seen, seen);
        const [, log] = await waitFor(() =>
          new RegExp(`first_${name}${version}.*?\n(.*last_${name}${version}.*?\n)`, 's').exec(postgres.log()),
        );
        // Version 3 does not tell its database.
        const database = version === '3' ? '' : 'postgres';
        const logged = [`${database} SELECT`.trim(), ...loggedByPostgres(log, database)];
        assert.deepEqual(timedByUs(parse(ours.metrics)), logged.sort());
        const caller = name === 'required' && version === '4' ? [] : ['second'];
        assert.deepEqual(ours.senders, { cursor: caller, forEach: caller, listen: [] });
        assert.deepEqual(ours.libraries.notInstrumented, []);
      }
    });
  }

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
      assert.deepEqual(calls.map((row) => [row.name, row.count, row.unfinished]).sort(), [
        ['BATCH', 1, undefined],
        ['SELECT', count, undefined],
        ['VALUES', 1, undefined],
      ]);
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
