const assert = require('node:assert/strict');
const net = require('node:net');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { runApp, runScript, waitFor } = require('../support/app');

const GRACEFUL = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' };
const HOOKS = `const { onShutdown, start, exchanges } = require('otel-actuator'); onShutdown(() => {}); onShutdown(() => {});`;
const FLUSH = `const { flushBeforeExit } = require('../dist/lifecycle/shutdown/exit-flush');`;
const LARGE_ANSWER = `require('otel-actuator').endpoint('large', { read: () => ({ text: 'x'.repeat(30e6) }) });
  process.stdin.resume(); console.log('up');`;

async function askWithoutReading(t) {
  const app = await runApp(t, LARGE_ANSWER, { server: false });
  const socket = net.connect(new URL(app.management).port, '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  socket.write('GET /actuator/large HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
  await waitFor(() => socket.readableLength > 0);
  return { app, socket };
}

describe('the end of a process', { concurrency: 4 }, () => {
  for (const [name, read] of [
    ['never reads', () => {}],
    ['reads slowly', (socket) => setInterval(() => socket.read(), 200).unref()],
  ]) {
    test(`a client of ours that ${name} does not hold it off`, async (t) => {
      const { app, socket } = await askWithoutReading(t);
      read(socket);
      app.child.stdin.end();
      await waitFor(() => app.child.exitCode === 0, 'the exit', 30_000);
      await app.printed(/what a client of the management port has not read is given up/);
    });
  }

  test('while the app runs, a client of ours may pause', async (t) => {
    const { socket } = await askWithoutReading(t);
    await sleep(5000);
    let bytes = 0;
    for await (const chunk of socket) bytes += chunk.length;
    assert.ok(bytes > 30e6);
  });

  test('a flush that never ends is given up, by name', async () => {
    const run = await runScript(`${FLUSH} flushBeforeExit(() => new Promise(() => {}), 'the stuck thing');
      flushBeforeExit(async () => {}, 'the quick thing');`);
    assert.equal(run.code, 0);
    assert.match(run.stderr, /is given up: the stuck thing\n/);
  });

  test('flushes that each leave work behind do not repeat for ever', async () => {
    const run = await runScript(`${FLUSH} flushBeforeExit(() => {
      setTimeout(() => {}, 3600);
      return new Promise((resolve) => setTimeout(resolve, 2200));
    });`);
    assert.equal(run.code, 0);
  });

  test('an exit in the middle of a graceful shutdown is told on stderr, past the logger', async (t) => {
    const script = `require('otel-actuator').setLogger({ info() {}, warn() {}, error() {} });
      process.prependListener('SIGTERM', () => process.exit(3));
      setInterval(() => {}, 1000); setImmediate(() => console.log('up'));`;
    const app = await runApp(t, script, { server: false, listener: false, env: GRACEFUL });
    await app.printed(/up\n/);
    app.child.kill('SIGTERM');
    assert.equal((await app.exited).code, 3);
    assert.match(app.stderr, /the app exited with code 3 in the middle of a graceful shutdown/);
  });

  for (const [name, script, options, warnings] of [
    ['after start()', HOOKS, {}, 1],
    ['before start()', `${HOOKS} start();`, { preload: false }, 1],
    ['before a start() that turns it on', `${HOOKS} start({ shutdown: { graceful: true } });`, { preload: false }, 0],
    ['with it on', HOOKS, { env: GRACEFUL }, 0],
    ['by a store of ours', `require('otel-actuator').exchanges.use({ add() {}, find: () => [] });`, {}, 0],
  ]) {
    test(`hooks added ${name} give ${warnings} warnings about shutdown.graceful`, async () => {
      const { code, stderr } = await runScript(script, options);
      assert.deepEqual([code, stderr.match(/onShutdown\(\) hooks.*graceful/g)?.length ?? 0], [0, warnings]);
    });
  }
});
