// One app has the rarer incidents of work, and beside them all that only looks like one. test/incidents has the plain ones.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { pipeline } = require('node:stream/promises');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { currentRequest, exchanges, job, measured } = require('otel-actuator');
const { FINDING_KINDS } = require('../../dist/config/options/findings');
const { serve } = require('../http/in-process');
const { waitFor } = require('../support/app');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { downstream, stage } = require('../work/staging');

const KINDS = ['stuck_work', 'repeated_calls', 'failures'];
const textOf = async (...args) => (await fetch(...args)).text();

test('incidents of work are found with their causes, and nothing else is', needsPostgres(), async (t) => {
  const postgres = await startPostgres();
  const { Client, Pool } = require('pg');
  const down = await downstream(t);
  const pools = [postgres.url, postgres.url].map((connectionString) =>
    new Pool({ connectionString, max: 5 }).on('error', () => {}),
  );
  const [pool, lockedPool] = pools;
  const locker = new Client(postgres.url).on('error', () => {});
  let isOver = false;
  t.after(async () => {
    isOver = true;
    await postgres.remove();
  });
  const slow = await serve(t, async (request, response) => {
    await request.toArray().catch(() => {});
    if (request.url === '/down/poll') await sleep(11_000, undefined, { ref: false });
    if (request.url === '/down/stream') response.write('begun');
    else response.end();
  });
  const miss = measured({ methodName: 'cached' }, async () => assert.fail('miss'));
  const { buildSchema, graphql } = require('graphql');
  const schema = buildSchema('type Query { me: String, cart: String }');
  function readCart() {
    throw new TypeError('no cart');
  }
  async function loop(statement) {
    for (let row = 0; row < 20; row++) await pool.query(statement, [row]);
  }
  const incidents = {
    '/abort': (_, response) => {
      const leaving = new AbortController();
      response.on('close', () => leaving.abort());
      return textOf(`${down.url}/never`, { signal: leaving.signal });
    },
    '/impatient': () => textOf(`${down.url}/never`),
    '/lock': () => lockedPool.query('update stock set n = 7 where id = 1'),
    '/graphql': (request) => {
      const source = request.url.endsWith('cart') ? 'query Cart { cart }' : 'query Me { me }';
      return graphql({ schema, source, rootValue: { me: 'ada', cart: readCart } });
    },
  };
  const healthy = {
    '/events': async (_, response) => {
      response.write('data: begun\n\n');
      await textOf(`${down.url}/never`);
    },
    '/export': async (_, response) => {
      response.write('id\n');
      await loop('select id from stock offset $1');
      response.end();
    },
    '/poll': () => textOf(`${slow}/down/poll`),
    '/collect': () => textOf(`${slow}/down/stream`),
    '/upload': (request) => pipeline(request, http.request(`${slow}/down/upload`, { method: 'POST' })),
    '/send': async () => {
      const sending = http.request(`${slow}/down/upload`, { method: 'POST' }).on('error', () => {});
      while (!isOver) await sleep(300, sending.write('more'));
    },
    '/progress': async () => {
      textOf(`${down.url}/never`).catch(() => {});
      while (!isOver) await sleep(1000, await pool.query('select 2'));
    },
    '/report': () => pool.query('select pg_sleep(11)'),
    '/missing': (_, response) => void response.writeHead(404).end(),
    '/lookup': () => textOf(`${down.url}/status/404`),
    '/signup': () => pool.query('insert into stock values (1, 1)').catch(() => {}),
    '/refused': () => graphql({ schema, source: '{ nothing }' }),
    '/cached': () => miss().catch(() => {}),
  };
  const routes = Object.entries({ ...incidents, ...healthy }).map(([route, handle]) => [
    route,
    async (request, response) => {
      try {
        await handle(request, response);
      } catch (error) {
        currentRequest(request)?.setError(error);
        response.statusCode = 500;
      }
    },
  ]);
  const exclude = FINDING_KINDS.filter((kind) => !KINDS.includes(kind));
  const app = await stage(t, Object.fromEntries(routes), { findings: { exclude }, exchanges: { capacity: 5 } });
  await locker.connect();
  await locker.query('create table stock (id int primary key, n int); insert into stock values (1, 1)');
  await locker.query('begin; select from stock for no key update');

  const ask = (path) => once(app.begin(path), 'close').catch(() => {});
  const giveUp = (path, afterMs) => {
    const request = app.begin(path);
    setTimeout(() => request.destroy(), afterMs).unref();
  };
  const upload = http.request(`${app.origin}/upload`, { method: 'POST' }).on('error', () => {});
  upload.write('begun');
  for (const path of ['/events', '/poll', '/collect', '/send', '/progress', '/report']) app.begin(path);
  for (const path of ['/abort', '/abort', '/abort', '/lock']) giveUp(path, 15_000);
  giveUp('/impatient', 5000);
  const quick = ['/graphql?cart', '/graphql?me', '/export', '/missing', '/lookup', '/signup', '/refused', '/cached'];
  job('sync', () => textOf(`${down.url}/never`))().catch(() => {});
  job('batch', async () => {
    while (!isOver) await sleep(200, await pool.query('select 3'));
  })().catch(() => {});
  const reindex = job('reindex', () => loop('select $1::int'));
  (async () => {
    while (!isOver) await Promise.all([...quick.map(ask), reindex().catch(() => {}), sleep(500)]);
  })();

  const expected = [
    ['failures', 'GET /graphql', /^TypeError: no cart at .*readCart.*work-incidents\.test\.js:\d+/],
    ['stuck_work', 'GET /abort', down.peer],
    ['stuck_work', 'GET /impatient', down.peer],
    ['stuck_work', 'GET /lock', 'update stock set n = ? where id = ?'],
    ['stuck_work', 'sync', down.peer],
  ];
  let found;
  const read = async () => {
    found = (await app.read('findings')).findings.sort((a, b) => (a.kind + a.where < b.kind + b.where ? -1 : 1));
    return found.length >= expected.length;
  };
  await waitFor(read, () => JSON.stringify(found));
  // A round later, the healthy ones are as old as the stuck ones were.
  await sleep(2500);
  await read();
  assert.deepEqual(
    found.map(({ kind, where }) => [kind, where]),
    expected.map(([kind, where]) => [kind, where]),
  );
  for (const [at, [, , cause]] of expected.entries()) {
    (cause instanceof RegExp ? assert.match : assert.equal)(found[at].cause, cause);
  }
  assert.match(found[0].title, /^GET \/graphql \(query Cart\) failed (\d+) of \1 times/);
  for (const { where, exchanges: ids } of found.filter(({ where }) => /^GET (?!.impatient)/.test(where))) {
    const [exchange] = await exchanges.find({ id: ids.at(-1) });
    assert.equal(`GET ${exchange.route}`, where);
  }
  const { spans, response } = await app.exchangeOf('/lock');
  const { name, unfinished } = spans.at(-1);
  assert.deepEqual([response.status, name, unfinished], [499, 'UPDATE', true]);
  upload.destroy();
});
