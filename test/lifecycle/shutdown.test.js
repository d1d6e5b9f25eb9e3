const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');

const APP = `const { onShutdown } = require('otel-actuator'); let accepted = 0; let held;
  process.stdin.on('data', () => held.end('late'));
  const server = require('node:http').createServer((request, response) => {
    accepted++;
    if (request.url !== '/hold') return setTimeout(() => response.end('ok'), 10);
    held = response; console.log('holding');
  }).listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));
  onShutdown(() => console.log('first hook, accepted ' + accepted));
  onShutdown(() => { throw new Error('a hook that fails'); });
  onShutdown(async () => { await new Promise((resolve) => setTimeout(resolve, 20)); console.log('last hook'); });`;
const GRACEFUL = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' };
const code = async (url) => (await fetch(url)).status;

test('SIGTERM under keep-alive load loses no request', async (t) => {
  const app = await runApp(t, APP, { env: { ...GRACEFUL, ACTUATOR_SHUTDOWN_DELAY: 0 } });
  const agent = new http.Agent({ keepAlive: true });
  const seen = { answers: 0, toldToClose: 0, lost: 0 };
  const once = () =>
    new Promise((resolve) => {
      const request = http.get(app.url, { agent }, (response) => {
        seen.answers++;
        if (response.headers.connection === 'close') seen.toldToClose++;
        response.resume().on('end', () => resolve(true));
      });
      request.on('error', () => {
        // A new connection that is refused or reset was never accepted.
        if (request.reusedSocket) seen.lost++;
        resolve(false);
      });
    });
  const clients = Array.from({ length: 8 }, async () => {
    for (let sent = 0; sent < 5000 && (await once()); sent++);
  });
  await waitFor(() => seen.answers > 100);
  app.child.kill('SIGTERM');
  await Promise.all(clients);
  assert.deepEqual(await app.exited, { code: 0, signal: null });
  assert.equal(seen.lost, 0);
  assert.ok(seen.toldToClose > 0);
  assert.match(app.stdout, new RegExp(`last hook\nfirst hook, accepted ${seen.answers}\n$`));
});

test('while requests drain, readiness fails and liveness and the scrape still answer', async (t) => {
  const app = await runApp(t, APP, { env: GRACEFUL });
  const held = fetch(`${app.url}/hold`);
  await app.printed(/holding/);
  app.child.kill('SIGINT');
  await waitFor(async () => (await code(`${app.management}/readiness`)) === 503);
  app.child.kill('SIGINT');
  assert.deepEqual([await code(`${app.management}/liveness`), await code(`${app.management}/metrics`)], [200, 200]);
  assert.doesNotMatch(app.stdout, /hook/);
  app.child.stdin.write('go');
  assert.equal(await (await held).text(), 'late');
  assert.equal((await app.exited).code, 0);
});

test('the app keeps serving for the delay', async (t) => {
  const app = await runApp(t, APP, {
    env: { ...GRACEFUL, ACTUATOR_SHUTDOWN_DELAY: '1m', ACTUATOR_SHUTDOWN_TIMEOUT: '5m' },
  });
  app.child.kill('SIGTERM');
  await app.printed(/shutdown: SIGTERM/);
  assert.deepEqual([await code(`${app.management}/readiness`), await code(app.url)], [503, 200]);
});

test('a request or hook that never ends cannot outlast the timeout', async (t) => {
  const app = await runApp(t, `${APP} onShutdown(() => new Promise(() => {}));`, {
    env: { ...GRACEFUL, ACTUATOR_SHUTDOWN_TIMEOUT: 1000 },
  });
  const held = fetch(`${app.url}/hold`).catch(() => 'cut');
  await app.printed(/holding/);
  app.child.kill('SIGTERM');
  assert.deepEqual([await held, (await app.exited).code], ['cut', 1]);
});

test('the shutdown endpoint ends the app the same way', async (t) => {
  const app = await runApp(t, APP, { env: { ACTUATOR_EXPOSE: 'shutdown' } });
  const response = await fetch(`${app.management}/actuator/shutdown`, { method: 'POST' });
  assert.deepEqual(await response.json(), { message: 'Shutting down, bye...' });
  assert.equal((await app.exited).code, 0);
  assert.match(app.stdout, /first hook/);
});

const FLUSHING = `require('./dist/lifecycle/exit-flush').flushBeforeExit(async () => console.log('flushed'));`;

for (const [name, extra] of [
  ['with the option off', ''],
  ['when we listen only to flush', FLUSHING],
]) {
  test(`${name}, SIGTERM ends the process as it would have`, async (t) => {
    const app = await runApp(t, APP + extra);
    app.child.kill('SIGTERM');
    assert.deepEqual(await app.exited, { code: null, signal: 'SIGTERM' });
    assert.deepEqual([/flushed/.test(app.stdout), /hook/.test(app.stdout)], [extra !== '', false]);
  });
}

test("the app's own signal handler is not cut short by a flush", async (t) => {
  const app = await runApp(
    t,
    `process.once('SIGTERM', () => setTimeout(() => process.exit(9), 300)); ${APP} ${FLUSHING}`,
  );
  app.child.kill('SIGTERM');
  assert.equal((await app.exited).code, 9);
  assert.match(app.stdout, /flushed/);
});

test('a store is flushed before a hook that was registered after it closes its client', async (t) => {
  const script = `const { exchanges, onShutdown } = require('otel-actuator');
    let state = 'down';
    const add = (items) => { if (state !== 'up') throw new Error(state); console.log('stored ' + items.length); };
    exchanges.use({ add, find: () => [] });
    onShutdown(() => { state = 'closed'; });
    const server = require('node:http').createServer((request, response) => response.end());
    server.on('close', () => { state = 'up'; });
    server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
  const app = await runApp(t, script, { env: GRACEFUL });
  await code(app.url);
  app.child.kill('SIGTERM');
  await app.exited;
  assert.match(app.stdout, /stored 1/);
});
