const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const tls = require('node:tls');
const { checks, health } = require('otel-actuator');
const { clock } = require('../../dist/core/time/clock');
const { freePort, waitFor } = require('../support/app');
const { listening, started } = require('../support/management');
const { needs } = require('../support/programs');
const { localScrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

async function run(check, options) {
  health.register('one', check, options);
  return health.check('one').finally(() => health.unregister('one'));
}
const statuses = async (...all) => {
  const seen = [];
  for (const check of all) seen.push((await run(check)).status);
  return seen.join();
};

test('diskSpace and memory', async () => {
  assert.deepEqual(Object.keys((await run(checks.diskSpace())).details), [
    'total',
    'free',
    'threshold',
    'path',
    'exists',
  ]);
  assert.equal(
    await statuses(
      checks.diskSpace({ threshold: 1 }),
      checks.diskSpace({ threshold: '900000TB' }),
      checks.diskSpace({ path: 'none' }),
    ),
    'UP,DOWN,DOWN',
  );
  assert.equal(
    await statuses(checks.memory(), checks.memory({ maxHeap: '1KB' }), checks.memory({ maxRss: 1 })),
    'UP,DOWN,DOWN',
  );
});

test('cpu and eventLoop judge the time since their last run', async () => {
  const both = [checks.cpu({ maxUsage: 0.001 }), checks.eventLoop({ maxDelay: 50 })];
  assert.equal(await statuses(...both), 'UP,UP');
  await sleep(100);
  for (const until = Date.now() + 200; Date.now() < until; );
  await sleep(50);
  assert.equal(await statuses(...both), 'DOWN,DOWN');
});

test('eventLoop sees one stall, wherever it falls between two runs, and only once', async () => {
  const stall = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  const check = checks.eventLoop({ maxDelay: 250 });
  check();
  for (const [before, after] of [
    [0, 100],
    [100, 0],
    [2500, 100],
  ]) {
    if (before) await sleep(before);
    stall();
    if (after) await sleep(after);
    assert.equal(check().status, 'DOWN');
    assert.equal(check().status, 'UP');
  }
});

test('http: status, body, credentials; it is in no timer, and leaves no connection after a timeout', async (t) => {
  await started(t);
  const cuts = [];
  const server = http.createServer((request, response) => {
    if (request.url !== '/hang')
      response.writeHead(request.url === '/gone' ? 410 : 200).end(request.headers.authorization ?? 'fine');
    else response.on('close', () => cuts.push(request.url));
  });
  const host = `127.0.0.1:${await listening(t, server)}`;
  const at = (route, options) => checks.http(`http://${host}${route}`, options);
  assert.equal(await statuses(at('/'), at('/gone'), at('/gone', { status: 410 })), 'UP,DOWN,UP');
  assert.equal(
    await statuses(at('/', { body: 'fine' }), at('/', { body: /bad/ }), at('/', { body: (text) => text === 'fine' })),
    'UP,DOWN,UP',
  );
  assert.deepEqual(await run(checks.http(`http://a:b@${host}/?token=x`, { body: btoa('a:b') })), {
    status: 'UP',
    details: { url: `http://${host}/?token=******`, status: 200 },
  });
  assert.equal((await run(at('/hang'), { timeout: 500 })).status, 'DOWN');
  await waitFor(() => cuts.length === 1);
  assert.equal((await localScrape()).value('http_client_request_duration_seconds_count'), undefined);
});

test('tcp and dns', async (t) => {
  assert.equal(
    await statuses(
      checks.tcp('127.0.0.1', await listening(t, http.createServer())),
      checks.tcp('127.0.0.1', await freePort()),
    ),
    'UP,DOWN',
  );
  assert.ok((await run(checks.dns('localhost'))).details.addresses.includes('127.0.0.1'));
  // Too long to be a name, so it fails without a query.
  assert.equal(await statuses(checks.dns('x'.repeat(300))), 'DOWN');
});

test('certificate: a file and a host, before and after their end', needs('openssl'), async (t) => {
  const folder = scratchFolder();
  const file = path.join(folder, 'both.pem');
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'ed25519', '-nodes', '-days', '10', '-subj', '/CN=shop', '-keyout', file, '-out', file],
    { stdio: 'pipe' },
  );
  const port = await listening(t, tls.createServer({ key: readFileSync(file), cert: readFileSync(file) }));
  t.after(() => Object.assign(clock, { date: Date.now }));
  for (const check of [checks.certificate({ file }), checks.certificate({ host: '127.0.0.1', port })]) {
    clock.date = Date.now;
    const { status, details } = await run(check);
    assert.deepEqual(
      [status, details.daysLeft, details.validChains[0].certificates[0].validity.status],
      ['UP', 9, 'WILL_EXPIRE_SOON'],
    );
    clock.date = () => Date.now() + 11 * 86_400_000;
    assert.equal(await statuses(check), 'OUT_OF_SERVICE');
  }
});

test('bad arguments throw at once', () => {
  assert.throws(() => checks.http('ftp://u:hunter2@h'), /needs an http or https URL, got "ftp:\/\/\*+@h"/);
  assert.throws(() => checks.tcp('h'), /port must be/);
  assert.throws(() => checks.postgres('postgres://h'), /needs a Pool or Client/);
  assert.throws(() => checks.certificate({}), /either file or host/);
});
