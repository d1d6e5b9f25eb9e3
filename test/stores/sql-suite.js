const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { audit, exchanges, setLogger, sqlStore } = require('otel-actuator');
const { newItemId } = require('../../dist/stores/item-id');
const { launch, runApp, runScript, waitFor } = require('../support/app');
const { connect } = require('./fixtures/clients');

const WRITER = path.join(__dirname, 'fixtures', 'writer.js');
const CLIENTS = JSON.stringify(path.join(__dirname, 'fixtures', 'clients.js'));
const upTo = (count) => Array.from({ length: count }, (_, n) => n);
const ago = (ms) => new Date(Date.now() - ms).toISOString();
const eventAt = (timestamp) => ({ id: newItemId(), timestamp, type: 'OLD', data: {} });
let tables = 0;

setLogger({ info() {}, warn() {}, error() {} });

/** A connection with tables of its own, which `audit` uses until the test ends. */
function open(t, address, options) {
  const prefix = `t${tables++}_`;
  const { client, run, close } = connect(address);
  const store = sqlStore(client, { tablePrefix: prefix, ...options });
  audit.use(store);
  t.after(() => {
    audit.use(undefined);
    return close();
  });
  const numbers = async () =>
    (await run(`SELECT CAST(document AS text) AS text FROM ${prefix}audit_events ORDER BY time, id`)).map(
      ({ text }) => JSON.parse(text).data.n,
    );
  return { client, run, store, prefix, numbers };
}

function startWriter(t, ...args) {
  const writer = launch(process.execPath, [WRITER, ...args]);
  t.after(() => writer.stop());
  writer.acknowledged = () => writer.stdout.split('\n').slice(0, -1).map(Number);
  writer.passes = (count) =>
    waitFor(
      () => writer.acknowledged().length > count,
      () => `${count} events:\n${writer.stderr}`,
    );
  return writer;
}

/** What every SQL database must do. `address()` is asked once the tests run. */
function sqlSuite(address) {
  test('events come back as recorded, filtered and in pages', async (t) => {
    open(t, address());
    const odd = `o'; DROP TABLE x; --$1?"\\{`;
    const events = await Promise.all(
      upTo(30).map((n) => audit.record(n % 2 ? 'ODD' : 'NULL', { n }, { principal: n % 3 ? 'ada' : odd })),
    );
    const found = async (filter) => (await audit.find(filter)).events;
    assert.deepEqual(await found(), events);
    assert.deepEqual(
      await found({ principal: odd, type: 'NULL' }),
      [0, 6, 12, 18, 24].map((n) => events[n]),
    );
    const first = await audit.find({ limit: 20 });
    assert.deepEqual(first.events, events.slice(10));
    assert.deepEqual(await audit.find({ limit: 20, cursor: first.next }), { events: events.slice(0, 10) });
    assert.deepEqual(await found({ after: events.at(-1).timestamp }), []);
    assert.deepEqual(await found({ before: events[0].timestamp }), []);
    assert.deepEqual(await found({ principal: 'a\0' }), []);
  });

  test('a NUL, a lone surrogate, a cycle and a huge value are all stored', async (t) => {
    open(t, address());
    const cycle = {};
    cycle.self = cycle;
    const wide = upTo(5000)
      .map((n) => String.fromCodePoint(0x4e00 + ((n * 7919) % 20000)))
      .join('');
    const events = await Promise.all([
      audit.record('A\0', { 'k\0': 'v\0', path: 'c:\\u0000' }, { principal: '\0' }),
      audit.record('\ud800', { text: 'a\udc00' }),
      audit.record('CYCLE', cycle),
      audit.record(wide, { text: 'x'.repeat(5_000_000), big: 1n }, { principal: wide }),
    ]);
    assert.deepEqual((await audit.find()).events, events);
    assert.deepEqual((await audit.find({ principal: wide })).events, [events[3]]);
  });

  test('a row that the database refuses fails alone', async (t) => {
    const { run, prefix, numbers } = open(t, address());
    await audit.find();
    await run(`ALTER TABLE ${prefix}audit_events ADD COLUMN extra integer CHECK (type <> 'BAD')`);
    const results = await Promise.allSettled(upTo(7).map((n) => audit.record(n === 4 ? 'BAD' : 'GOOD', { n })));
    assert.equal(results[4].reason.code, 'ACTUATOR_STORE_REFUSED');
    assert.deepEqual(await numbers(), [0, 1, 2, 3, 5, 6]);
  });

  test('a batch that is sent twice is stored once', async (t) => {
    const { store } = open(t, address());
    const batch = [eventAt(ago(2)), eventAt(ago(1))];
    await store.audit.add(batch.slice(0, 1));
    await store.audit.add(batch);
    assert.deepEqual((await audit.find()).events, batch);
  });

  test('a database that release 0.1.0 wrote is read and written, and stays at version 1', async (t) => {
    const kind = address().startsWith('postgres') ? 'postgres' : 'sqlite';
    const released = require('./fixtures/release-0.1.0.json')[kind];
    const { run, store } = open(t, address(), { tablePrefix: 'actuator_' });
    await run(readFileSync(path.join(__dirname, 'fixtures', `release-0.1.0.${kind}.sql`), 'utf8'));
    exchanges.use(store);
    t.after(() => exchanges.use(undefined));

    assert.deepEqual((await audit.find()).events, released.events);
    assert.deepEqual((await audit.find({ principal: 'ada', type: 'REFUND' })).events, [released.events[1]]);
    assert.deepEqual(await exchanges.find(), released.exchanges);
    assert.deepEqual(await exchanges.find({ status: 500 }), [released.exchanges[0]]);
    assert.deepEqual(await exchanges.find({ outcome: 'error' }), [released.exchanges[0]]);

    const event = await audit.record('UPGRADED');
    const exchange = { ...released.exchanges[0], id: newItemId(), timestamp: event.timestamp };
    await store.audit.add(released.events);
    await store.exchanges.add([exchange]);
    assert.deepEqual((await audit.find()).events, [...released.events, event]);
    assert.deepEqual(await exchanges.find(), [exchange, ...released.exchanges]);
    assert.deepEqual(
      (await run('SELECT version FROM actuator_schema')).map(({ version }) => version),
      [1, 1],
    );
  });

  test('a newer schema is neither read nor written', async (t) => {
    const { client, run, prefix, numbers } = open(t, address());
    await audit.record('FIRST', { n: 0 });
    await run(`UPDATE ${prefix}schema SET version = 2`);
    audit.use(sqlStore(client, { tablePrefix: prefix }));
    await assert.rejects(audit.record('SECOND', { n: 1 }), { code: 'ACTUATOR_STORE_REFUSED', message: /version 2/ });
    await assert.rejects(audit.find(), /upgrade otel-actuator/);
    assert.deepEqual(await numbers(), [0]);
  });

  test('retention deletes old rows only', async (t) => {
    const { client, store, prefix, numbers } = open(t, address());
    await store.audit.add(upTo(2500).map(() => eventAt(ago(2 * 86_400_000))));
    audit.use(sqlStore(client, { tablePrefix: prefix, retention: '1d' }));
    const kept = await audit.record('NEW', { n: 1 });
    assert.deepEqual((await audit.find()).events, [kept]);
    await waitFor(async () => (await numbers()).length === 1);
    assert.deepEqual(await numbers(), [1]);
  });

  test('exchanges fill the columns of a visitor log, and are filtered', async (t) => {
    const { store, run, prefix } = open(t, address());
    const exchange = (status, timeTaken, more) => ({
      id: newItemId(),
      timestamp: '2030-01-31T12:00:00.000Z',
      request: {
        method: 'GET',
        uri: 'http://shop/orders/1?page=2',
        remoteAddress: '127.0.0.1',
        headers: { referer: ['http://shop/'], 'user-agent': ['curl'] },
      },
      response: { status, headers: {} },
      timeTaken,
      ...more,
    });
    const slow = exchange(500, 80.5, { route: '/orders/:id', principal: { name: 'ada' } });
    await store.exchanges.add([slow, exchange(200, 1, { route: 'a\0\ud800' })]);
    for (const filter of [{ status: 500 }, { minDuration: 80.5 }, { route: '/orders/:id' }, { principal: 'ada' }]) {
      assert.deepEqual(await store.exchanges.find({ ...filter, limit: 10 }), [slow]);
    }
    const [newest] = await store.exchanges.find({ limit: 1 });
    assert.equal(newest.route, 'a\uFFFD\uFFFD');
    const columns = 'principal, address, method, url, query, referrer, user_agent';
    const [row] = await run(`SELECT ${columns} FROM ${prefix}exchanges WHERE status = 500`);
    const expected = ['ada', '127.0.0.1', 'GET', 'http://shop/orders/1', 'page=2', 'http://shop/', 'curl'];
    assert.deepEqual(Object.values(row), expected);
  });

  test('exchanges are found by outcome, however far back, and keep their error and spans', async (t) => {
    const { store } = open(t, address());
    const failed = new Set([0, 499, 500, 501, 2499, 2500, 2501, 4499]);
    const all = upTo(4500).map((n) => ({
      id: newItemId(),
      timestamp: new Date(1.9e12 + Math.floor(n / 7)).toISOString(),
      request: { method: 'GET', uri: 'http://shop/', headers: { outcome: ['error'] } },
      response: { status: 200, headers: {} },
      route: n % 2 ? '/odd' : '/even',
      outcome: failed.has(n) ? 'error' : 'success',
      ...(failed.has(n) && {
        error: { type: 'Error', message: `number ${n}` },
        spans: [{ name: 'SELECT', detail: 'select ?', start: 0.5, duration: 2, count: 3, errors: 1 }],
      }),
    }));
    await store.exchanges.add(all);
    const expected = all.filter(({ outcome }) => outcome === 'error').reverse();
    const find = (query) => store.exchanges.find({ outcome: 'error', limit: 100, ...query });
    assert.deepEqual(await find(), expected);
    assert.deepEqual(await find({ limit: 5 }), expected.slice(0, 5));
    assert.deepEqual(await find({ olderThan: expected[1] }), expected.slice(2));
    assert.deepEqual(
      await find({ route: '/odd' }),
      expected.filter(({ route }) => route === '/odd'),
    );
    assert.deepEqual(await find({ outcome: 'cancelled' }), []);
  });

  test("one store serves an app's events and exchanges, also after a restart", async (t) => {
    const { prefix } = open(t, address());
    const script = `
      const { audit, currentRequest, exchanges, sqlStore } = require('otel-actuator');
      const { client } = require(${CLIENTS}).connect(${JSON.stringify(address())});
      const store = sqlStore(client, { tablePrefix: '${prefix}' });
      audit.use(store);
      exchanges.use(store);
      const server = require('node:http').createServer(async (request, response) => {
        currentRequest().setPrincipal('ada');
        await audit.record('ORDERED');
        response.end();
      });
      server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
    const read = async (app, path) => (await fetch(`${app.management}/actuator/${path}`)).json();
    const first = await runApp(t, script);
    await fetch(`${first.url}/orders?page=2&token=abc`);
    await waitFor(async () => (await read(first, 'httpexchanges')).exchanges.length > 0);
    await first.stop();
    const second = await runApp(t, script);
    const { exchanges } = await read(second, 'httpexchanges?principal=ada');
    const { events } = await read(second, 'auditevents?principal=ada&type=ORDERED');
    const url = `${first.url}/orders?page=2&token=******`;
    assert.deepEqual([...exchanges.map(({ request }) => request.uri), ...events.map((event) => event.url)], [url, url]);
  });

  test('instances that start at once create the tables without a fault', async (t) => {
    const { prefix, numbers } = open(t, address());
    audit.use(undefined);
    const writers = upTo(3).map(() => startWriter(t, address(), `many${prefix}`, '50'));
    for (const writer of writers) {
      assert.equal((await writer.exited).code, 0, writer.stderr);
      assert.doesNotMatch(writer.stderr, /otel-actuator/);
    }
    const connections = upTo(6).map(() => connect(address()));
    t.after(() => Promise.all(connections.map(({ close }) => close())));
    await Promise.all(
      connections.map(({ client }) => sqlStore(client, { tablePrefix: prefix }).audit.add([eventAt(ago(0))])),
    );
    assert.equal((await numbers()).length, 6);
    assert.equal((await connections[0].run(`SELECT id FROM many${prefix}audit_events`)).length, 150);
  });

  test('after SIGKILL during writes, every acknowledged event is there once', async (t) => {
    const { prefix, numbers } = open(t, address());
    const writer = startWriter(t, address(), prefix);
    await writer.passes(500);
    await writer.stop('SIGKILL');
    await writer.exited;
    const stored = await numbers();
    assert.deepEqual(stored, upTo(stored.length));
    assert.ok(writer.acknowledged().every((n) => n < stored.length));
  });

  for (const [ending, code, signal] of [
    ['', 0, null],
    ["setInterval(() => {}, 1000); process.kill(process.pid, 'SIGTERM');", null, 'SIGTERM'],
  ]) {
    test(`events that nobody awaits are flushed ${signal ? `on ${signal}` : 'at exit'}`, async (t) => {
      const { prefix, numbers } = open(t, address());
      const run = await runScript(`
        const { audit, audited, sqlStore } = require('otel-actuator');
        const { client } = require(${CLIENTS}).connect(${JSON.stringify(address())});
        audit.use(sqlStore(client, { tablePrefix: '${prefix}' }));
        for (let n = 0; n < 5; n++) audited('LAST', () => {})();
        ${ending}`);
      assert.deepEqual([run.code, run.signal], [code, signal], run.stderr);
      assert.equal((await numbers()).length, 5);
    });
  }
}

module.exports = { open, sqlSuite, startWriter, upTo };
