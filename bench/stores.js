// Audit events a second into each store, and the time of a filtered page from a large table.
// Usage: node bench/stores.js [rows = 1000000] [events = 100000]
//        node bench/stores.js heap [requests = 1000000]   (the heap under random paths; this takes minutes)
const { mkdtempSync, rmSync } = require('node:fs');
const http = require('node:http');
const { cpus, tmpdir } = require('node:os');
const path = require('node:path');
const { audit, sqlStore } = require('otel-actuator');
const { connect } = require('../test/stores/fixtures/clients');
const { needsPostgres, startPostgres } = require('../test/support/postgres-server');
const { launch, REGISTER } = require('../test/support/app');

const [ROWS = 1_000_000, EVENTS = 100_000] = process.argv.slice(2).map(Number);
const CALLERS = 500;
const WRITE_LIMIT_MS = 4000;
const PRINCIPALS = 1000;
const TYPES = 10;
const PAGE = 100;
const START_SECONDS = Date.UTC(2020, 0, 1) / 1000;

const show = (store, what, figure) => console.log(`${store.padEnd(11)}${what.padEnd(62)}${figure}`);
const whole = (number) => Math.round(number).toLocaleString('en');

/** Each caller awaits its commit before it records the next event. */
async function measureWrites(store) {
  await audit.record('WARM_UP');
  let count = 0;
  const began = performance.now();
  async function caller() {
    while (count < EVENTS && performance.now() - began < WRITE_LIMIT_MS) {
      const n = count++;
      await audit.record(`TYPE_${n % TYPES}`, { orderId: n, item: 'book' }, { principal: `user${n % PRINCIPALS}` });
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));
  const rate = (count / (performance.now() - began)) * 1000;
  show(store, `${whole(count)} events from ${CALLERS} callers`, `${whole(rate)} events/s`);
}

/** Row n is from second n of 2020. The indexes are rebuilt from their own definitions, which is quicker. */
async function fill(run, postgres) {
  const table = 'large_audit_events';
  const indexes = await run(
    postgres
      ? `SELECT indexname AS name, indexdef AS sql FROM pg_indexes WHERE tablename = '${table}' AND indexname NOT LIKE '%pkey'`
      : `SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = '${table}' AND sql IS NOT NULL`,
  );
  for (const { name } of indexes) await run(`DROP INDEX ${name}`);
  const time = postgres
    ? `to_char(to_timestamp(${START_SECONDS} + n) AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`
    : `strftime('%Y-%m-%dT%H:%M:%fZ', ${START_SECONDS} + n, 'unixepoch')`;
  const as = (type) => (postgres ? `::${type}` : '');
  await run(`
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${ROWS}),
    events AS (
      SELECT ${time} AS at, '00000000-0000-7000-8000-' || (100000000000 + n) AS id,
        'TYPE_' || (n / ${PRINCIPALS} % ${TYPES}) AS type, 'user' || (n % ${PRINCIPALS}) AS principal
      FROM numbers
    )
    INSERT INTO ${table} (time, id, type, principal, document)
    SELECT at${as('timestamptz')}, id${as('uuid')}, type, principal,
      ('{"id":"' || id || '","timestamp":"' || at || '","type":"' || type || '","principal":"' || principal ||
       '","data":{"item":"book"}}')${as('json')}
    FROM events`);
  for (const { sql } of indexes) await run(sql);
  // Autovacuum does this to a table that grew over time. SQLite has nothing like it.
  if (postgres) await run(`ANALYZE ${table}`);
}

async function measurePages(store) {
  const timeOf = (share) => new Date((START_SECONDS + ROWS * share) * 1000);
  const filters = {
    principal: (n) => ({ principal: `user${n}` }),
    type: (n) => ({ type: `TYPE_${n % TYPES}` }),
    'principal and type': (n) => ({ principal: `user${n}`, type: `TYPE_${n % TYPES}` }),
    'type and time': (n) => ({ type: `TYPE_${n % TYPES}`, after: timeOf(0.1), before: timeOf(0.5) }),
  };
  for (const [name, filterOf] of Object.entries(filters)) {
    const times = [];
    let found = 0;
    for (let n = 0; n < 21; n++) {
      const began = performance.now();
      found += (await audit.find({ ...filterOf(n), limit: PAGE })).events.length;
      times.push(performance.now() - began);
    }
    times.sort((a, b) => a - b);
    const what = `a page of ${whole(found / times.length)} from ${whole(ROWS)} rows by ${name}`;
    show(store, what, `median ${times[10].toFixed(1)} ms, worst ${times[20].toFixed(1)} ms`);
  }
}

async function measureSql(store, address) {
  const postgres = address.startsWith('postgres');
  const { client, run, close } = connect(address);
  try {
    if (!postgres) await run('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
    audit.use(sqlStore(client));
    await measureWrites(store);
    audit.use(sqlStore(client, { tablePrefix: 'large_' }));
    await audit.find();
    await fill(run, postgres);
    await measurePages(store);
  } finally {
    audit.use(undefined);
    await close();
  }
}

const HEAP_APP = `
  const { audit, currentRequest } = require('otel-actuator');
  const server = require('node:http').createServer((request, response) => {
    if (request.url === '/heap') return gc(), response.end(String(process.memoryUsage().heapUsed));
    currentRequest().setPrincipal(request.url).setSession(request.url);
    audit.record('VISITED', { path: request.url });
    response.writeHead(404).end();
  });
  server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port + '.'));`;

/** Every request has a path, a principal and a session of its own, and records an event. */
async function measureHeap(requests) {
  const app = launch(process.execPath, ['--expose-gc', '--require', REGISTER, '-e', HEAP_APP]);
  const agent = new http.Agent({ keepAlive: true });
  try {
    const origin = `http://127.0.0.1:${(await app.printed(/listening on (\d+)\./))[1]}`;
    const visit = () =>
      new Promise((resolve, reject) => {
        const url = `${origin}/${Math.random().toString(36).slice(2)}`;
        http.get(url, { agent }, (response) => response.resume().on('end', resolve)).on('error', reject);
      });
    let sent = 0;
    for (let tenth = 1; tenth <= 10; tenth++) {
      const client = async () => {
        while (sent < (requests * tenth) / 10) {
          sent++;
          await visit();
        }
      };
      await Promise.all(Array.from({ length: 32 }, client));
      const bytes = Number(await (await fetch(`${origin}/heap`)).text());
      show('memory', `heap after ${whole(sent)} requests with random paths`, `${(bytes / 2 ** 20).toFixed(1)} MB`);
    }
  } finally {
    agent.destroy();
    await app.stop();
  }
}

async function main() {
  console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
  if (process.argv[2] === 'heap') return measureHeap(Number(process.argv[3] ?? 1_000_000));
  await measureWrites('memory');
  const folder = mkdtempSync(path.join(tmpdir(), 'actuator-bench-'));
  await measureSql('SQLite', path.join(folder, 'bench.db')).finally(() => rmSync(folder, { recursive: true }));
  const { skip } = needsPostgres();
  if (skip) return show('PostgreSQL', 'skipped', skip);
  const server = await startPostgres();
  await measureSql('PostgreSQL', server.url).finally(server.remove);
}

main();
