const assert = require('node:assert/strict');
const { once } = require('node:events');
const { writeFileSync } = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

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

test('a shutdown begins though the app has removed every listener before it added its own', async (t) => {
  const script = `process.removeAllListeners('SIGTERM').on('SIGTERM', () => console.log('own listener')); ${APP}`;
  const app = await runApp(t, script, { env: GRACEFUL });
  app.child.kill('SIGTERM');
  await app.printed(/own listener.*last hook/s);
  app.child.stdin.end();
  assert.deepEqual(await app.exited, { code: 0, signal: null });
});

test('SIGTERM under keep-alive load loses no request', async (t) => {
  const app = await runApp(t, APP, { env: { ...GRACEFUL, ACTUATOR_SHUTDOWN_DELAY: 0 } });
  const agent = new http.Agent({ keepAlive: true });
  const seen = { answers: 0, toldToClose: 0, lost: 0 };
  const ask = () =>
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
    for (let sent = 0; sent < 5000 && (await ask()); sent++);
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

const FLUSHING = `require('../dist/lifecycle/shutdown/exit-flush').flushBeforeExit(async () => console.log('flushed'));`;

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

test('connections from before start() are drained too', async (t) => {
  const script = `${APP} server.keepAliveTimeout = 600000;
    process.on('SIGUSR2', () => require('otel-actuator').start());`;
  const env = { ...GRACEFUL, ACTUATOR_SHUTDOWN_TIMEOUT: '50s' };
  const app = await runApp(t, script, { preload: false, listener: false, env });
  const held = fetch(`${app.url}/hold`);
  await app.printed(/holding/);
  const idle = net.connect(new URL(app.url).port, '127.0.0.1');
  idle.write('GET / HTTP/1.1\r\nHost: app\r\n\r\n');
  await once(idle, 'data');
  app.child.kill('SIGUSR2');
  await app.printed(/management endpoints/);
  app.child.kill('SIGTERM');
  await once(idle, 'close');
  app.child.stdin.write('go');
  assert.equal((await held).headers.get('connection'), 'close');
  assert.equal((await app.exited).code, 0);
  assert.doesNotMatch(app.stderr, /are cut/);
});

test('sockets that a primary hands to a server that does not listen are drained there', async (t) => {
  const file = path.join(scratchFolder(), 'sticky.js');
  writeFileSync(
    file,
    `const cluster = require('node:cluster');
    if (cluster.isPrimary) {
      const worker = cluster.fork();
      const front = require('node:net').createServer({ pauseOnConnect: true }, (socket) => worker.send('take', socket));
      worker.once('message', () => front.listen(0, '127.0.0.1', () => console.log('listening on ' + front.address().port)));
    } else {
      const server = require('node:http').createServer((request, response) => {
        console.log('holding');
        setTimeout(() => response.end('late'), 1500);
      });
      process.on('message', (_, socket) => server.emit('connection', socket.resume())).send('up');
    }`,
  );
  const app = await runApp(t, file, { env: { ...GRACEFUL, ACTUATOR_CLUSTER_DIRECTORY: path.dirname(file) } });
  const held = fetch(app.url);
  await app.printed(/holding/);
  app.child.kill('SIGTERM');
  assert.equal(await (await held).text(), 'late');
  assert.equal((await app.exited).code, 0, app.stderr);
});
