// Stages the example's incidents. Those that do not mask each other share a shop, and those that only wait share the time.
const assert = require('node:assert/strict');
const { after, before, describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { Cleanup } = require('../../examples/dist/staging/cleanup');
const { INCIDENTS } = require('../../examples/dist/staging/incidents');
const { startPostgres, startRedis } = require('../../examples/dist/staging/servers');
const { setStage } = require('../../examples/dist/staging/stage');
const { launch, ROOT, waitFor } = require('../support/app');
const { needsPostgres } = require('../support/postgres-server');
const { needs } = require('../support/programs');
const { scrape } = require('../support/scrape');

const COMMAND = `${ROOT}/examples/dist/staging/command.js`;
const PATIENCE_MS = 150_000;
/** Longer than the shortest window of every detector, and than the slowest of the healthy routes. */
const HEALTHY_MS = 50_000;

const hostOf = (url) => new URL(url).host;
const frame = (name, file) => `${name} \\(.*shop/${file}\\.js:\\d+:\\d+\\)`;
const inFunction = (name, file) => new RegExp(`^${frame(name, file)}$`);

/** What each finding must say, besides its incident's kind. */
const EXPECTED = {
  'silent-partner': ({ partner }) => ({ where: 'GET /shipping/quote', cause: hostOf(partner.url) }),
  'row-lock': () => ({
    where: 'POST /stock/:id/reserve',
    cause: 'update products set stock = stock - ? where id = $1',
  }),
  'pool-leak': () => ({
    whereKind: 'pool',
    title: /POST \/checkout took \d+ and ended without giving them back/,
    cause: /^POST \/checkout, .*select percent from coupons/,
  }),
  'query-per-row': () => ({
    where: 'GET /orders',
    title: / 50 times /,
    cause: 'select * from order_lines where order_id = $1',
  }),
  'route-throws': () => ({
    where: 'POST /payments',
    cause: new RegExp(`^TypeError: .*'percent'.* at ${frame('cardFee', 'orders')}$`),
  }),
  'job-fails': () => ({
    where: 'mail/receipt',
    cause: new RegExp(`^RangeError: no template for "fr" at ${frame('renderReceipt', 'jobs')}$`),
  }),
  'database-down': ({ replica }) => ({ where: 'GET /recommendations', title: /REFUSED/, cause: hostOf(replica.url) }),
  'schedule-stops': () => ({ where: 'sync-prices' }),
  backlog: () => ({ where: 'images/resize' }),
  'blocked-loop': () => ({ where: 'GET /reports/sales', cause: inFunction('renderReport', 'orders') }),
  'hot-function': () => ({ where: 'GET /search', cause: inFunction('rankMatches', 'catalog') }),
  'crowded-host': () => ({ where: undefined, title: /the host is crowded/, cause: undefined }),
  'large-allocations': () => ({
    where: 'GET /variants',
    title: /takes \d+%/,
    cause: inFunction('listVariants', 'catalog'),
  }),
  'memory-leak': () => ({
    title: /grows by [\d.]+ MB a minute .* reaches .* in \d/,
    cause: inFunction('rememberVisitor', 'accounts'),
  }),
  'busy-threads': () => ({ title: /wait [\d.]+ m?s .*UV_THREADPOOL_SIZE is 4/ }),
  'socket-leak': ({ partner }) => ({ title: /^\d+ of \d+ file desc/, cause: new RegExp(`${hostOf(partner.url)}$`) }),
  'agent-leak': ({ partner }) => ({ cause: `sockets to ${hostOf(partner.url)}` }),
  'file-leak': () => ({ title: /^\d+ of \d+ file desc/, cause: /\/documents\b/ }),
  'unhandled-rejection': () => ({
    where: 'POST /reviews',
    title: /unhandled rejection/,
    cause: new RegExp(`^TypeError: .*'count'.* at ${frame('awardPoints', 'orders')}$`),
  }),
  'out-of-memory': () => ({ title: /ended abruptly with its heap at/, cause: /The heap grows .*rememberVisitor/ }),
  killed: () => ({ title: /SIGKILL/, cause: /Running: GET \/reports\/year .*waiting on/ }),
};

const WAITING = [
  { names: ['out-of-memory'] },
  { names: ['memory-leak', 'file-leak'] },
  {
    names: [
      'silent-partner',
      'row-lock',
      'query-per-row',
      'route-throws',
      'job-fails',
      'database-down',
      'backlog',
      'agent-leak',
    ],
  },
  { names: ['pool-leak', 'silent-partner', 'route-throws', 'socket-leak'], workers: 2 },
  { names: ['blocked-loop', 'schedule-stops'] },
  { names: ['unhandled-rejection'] },
  { names: ['killed'] },
];
/** Each of these takes a core or more, so only a pair runs at once. */
const BUSY = [
  ['hot-function', 'large-allocations'],
  ['crowded-host', 'busy-threads'],
];

const says = (finding, expected) =>
  Object.entries(expected).every(([field, value]) =>
    value instanceof RegExp ? value.test(finding[field] ?? '') : finding[field] === value,
  );
/** These may be true beside any incident. The first may be true of the healthy shop too. */
const OF_A_SLOW_MACHINE = ['cpu_starved', 'stalls'];

/** Their work has ended, so it can be looked up. */
const WITH_EXAMPLES = ['repeated_calls', 'failures', 'job_backlog'];

/** The names of the work that the finding's last id leads to. */
async function exampleOf({ runs, exchanges }, { management }) {
  const read = async (path, ids) => (await fetch(`${management}/actuator/${path}?id=${ids.at(-1)}`)).json();
  if (runs) return (await read('jobs', runs)).runs.map(({ name }) => name);
  return (await read('httpexchanges', exchanges)).exchanges.map(({ request, route }) => `${request.method} ${route}`);
}

test('every incident is staged here', () => {
  const staged = new Set([...WAITING.flatMap(({ names }) => names), ...BUSY.flat(), 'healthy']);
  assert.deepEqual([...staged].sort(), Object.keys(INCIDENTS).sort());
});

describe('the shop', { ...needsPostgres(), ...needs('redis-server'), ...needs('taskset', 'util-linux') }, () => {
  const shared = new Cleanup();
  const servers = {};
  before(async () => {
    [servers.postgres, servers.redis] = await Promise.all([startPostgres(shared), startRedis(shared)]);
  });
  after(() => shared.run());

  async function begin(t, names, workers) {
    const cleanup = new Cleanup();
    t.after(() => cleanup.run());
    const incidents = names.map((name) => INCIDENTS[name]);
    const env = { ACTUATOR_PORT: '0', ACTUATOR_CLUSTER_TIMEOUT: '20s' };
    const stage = await setStage(incidents, { servers, workers, env }, cleanup);
    const startMs = performance.now();
    await Promise.all(incidents.map((incident) => incident.begin(stage)));
    return { ...stage, elapsedMs: () => performance.now() - startMs };
  }

  function finds({ names, workers }) {
    test(`${names.join(', ')}${workers ? ', in a cluster' : ''}`, { timeout: 2 * PATIENCE_MS }, async (t) => {
      const stage = await begin(t, names, workers);
      const { shop, elapsedMs } = stage;
      const expected = names.map((name) => ({ kind: INCIDENTS[name].kind, ...EXPECTED[name](stage) }));
      const missing = new Map(names.map((name, at) => [name, expected[at]]));
      let findings = [];
      while (missing.size > 0) {
        assert.ok(elapsedMs() < PATIENCE_MS, `no ${[...missing.keys()]} in ${JSON.stringify(findings, null, 2)}`);
        await sleep(1000);
        findings = await shop.findings();
        for (const [name, fields] of missing) {
          if (!findings.some((one) => says(one, fields) && (!workers || one.pids.length === workers))) continue;
          missing.delete(name);
          t.diagnostic(`${name}: ${Math.round(elapsedMs() / 1000)} s`);
        }
      }
      const isSure = ({ kind }) => !OF_A_SLOW_MACHINE.includes(kind);
      const own = findings.filter(isSure);
      assert.equal(own.length, expected.filter(isSure).length, JSON.stringify(own, null, 2));
      for (const finding of own.filter(({ kind }) => WITH_EXAMPLES.includes(kind))) {
        assert.deepEqual(await exampleOf(finding, shop), [finding.where]);
      }

      const { value } = await scrape(shop.management);
      const logged = (kind) => shop.program.output.split(`otel-actuator: found ${kind} (`).length - 1;
      for (const { kind } of expected) {
        const count = (severity) => value('actuator_findings', { kind, severity });
        assert.ok(count('warning') + count('critical') > 0, kind);
        await waitFor(() => logged(kind) >= (workers ?? 1), `the log line of ${kind}`);
      }
      assert.equal((await fetch(`${shop.management}/readiness`)).status, 200);
    });
  }

  describe('while it waits', { concurrency: true }, () => {
    WAITING.forEach(finds);

    test('healthy: nothing is found', async (t) => {
      const { shop, traffic, elapsedMs } = await begin(t, ['healthy']);
      const slow = ['/events', '/inbox/poll', '/deliveries/poll', '/products.csv', '/reports/year', '/pages/N'];
      await waitFor(() => slow.every((path) => traffic.answers.has(`GET ${path} 200`)), 'each answer', PATIENCE_MS);
      await sleep(Math.max(0, HEALTHY_MS - elapsedMs()));
      assert.deepEqual(
        (await shop.findings()).filter(({ kind }) => kind !== 'cpu_starved'),
        [],
      );
      assert.equal(traffic.answers.get('GET /wp-admin/N 404'), 300);
      // The list is also empty when the shop is down.
      assert.equal((await fetch(`${shop.management}/readiness`)).status, 200);
    });

    test('the command says where to look, prints the finding, and leaves nothing on the servers', async (t) => {
      const [{ Client }, { Redis }] = [require('pg'), require('ioredis')];
      const [admin, redis] = [new Client(servers.postgres), new Redis(`${servers.redis}/1`)];
      await admin.connect();
      await admin.query('create database own').finally(() => admin.end());
      const postgres = new URL('own', servers.postgres).href;
      const args = [COMMAND, 'pool-leak', '--postgres', postgres, '--redis', `${servers.redis}/1`];
      const run = launch(process.execPath, args);
      const own = new Client(postgres);
      t.after(() => Promise.all([run.stop('SIGTERM'), own.end(), redis.quit()]));
      await own.connect();
      const traces = async () => [
        (await own.query("select from pg_namespace where nspname like 'shop%'")).rowCount,
        Math.min(1, await redis.dbsize()),
      ];
      const [, page] = await run.printed(/Look at (\S+)\. /);
      assert.equal((await fetch(page)).status, 200);
      await run.printed(/After \d+ s, pool_exhausted: .*POST \/checkout/);
      assert.deepEqual(await traces(), [1, 1]);
      await run.stop('SIGINT');
      assert.deepEqual([await run.exited, run.stderr, await traces()], [{ code: 0, signal: null }, '', [0, 0]]);
      await assert.rejects(fetch(page));
    });
  });

  for (const pair of BUSY) {
    describe('while it is busy', { concurrency: true }, () => {
      for (const name of pair) finds({ names: [name] });
    });
  }
});

test('the command names what it cannot do', async () => {
  const refusals = [
    [['pool-lake'], /no incident "pool-lake"[\s\S]*pool-leak/],
    [['killed', '--workers', '2'], /killed cannot be staged with --workers/],
    [['backlog', '--seconds', 'ten'], /--seconds must be a whole number, got "ten"/],
    [['backlog', '--postgres', 'localhost'], /--postgres must be a URL/],
    [['backlog'], /Redis is not installed .* --redis URL/, { PATH: '' }],
  ];
  for (const [args, message, env] of refusals) {
    const run = launch(process.execPath, [COMMAND, ...args], { env });
    assert.equal((await run.exited).code, 1);
    assert.match(run.stderr, message);
  }
});
