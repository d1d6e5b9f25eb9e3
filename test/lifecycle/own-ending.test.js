const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp } = require('../support/app');
const { startCollector } = require('../support/collector');
const { scratchFolder } = require('../support/scratch');

const GRACEFUL = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_TIMEOUT: '5m' };
const SIGNAL_EXIT = {
  3: `require(require.resolve('signal-exit', { paths: [require.resolve('execa')] }))`,
  4: `require('signal-exit').onExit`,
};
const HEAD = `const { onShutdown, start } = require('otel-actuator');
  const alive = setInterval(() => {}, 1000);
  const span = (name) => require('@opentelemetry/api').trace.getTracer('app').startSpan(name).end();
  const job = async () => {
    await new Promise((resolve) => setTimeout(resolve, 700));
    span('job'); console.log('job done'); clearInterval(alive);
  };`;
const UP = `setTimeout(() => { span('before'); console.log('up'); }, 20);`;

/** Starts `script`, which calls `start()` itself, and sends it SIGTERM. `spans` names what has been exported. */
async function signalled(t, script, env) {
  const collector = await startCollector(t);
  const app = await runApp(t, `${HEAD} ${script} ${UP}`, {
    preload: false,
    server: false,
    listener: false,
    env: { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: 600_000, ...env },
  });
  await app.printed(/^up\n/m);
  app.child.kill('SIGTERM');
  app.spans = () => collector.spans.map(({ name }) => name).sort();
  return app;
}

for (const [mode, env] of Object.entries({ 'a graceful shutdown': GRACEFUL, 'the flush on a signal': {} })) {
  describe(mode, { concurrency: 3 }, () => {
    for (const [name, script] of Object.entries({
      'once(), before us': `process.once('SIGTERM', job); start();`,
      'prependOnceListener(), late': `start(); setTimeout(() => process.prependOnceListener('SIGTERM', job));`,
      'on(), beside signal-exit': `start(); ${SIGNAL_EXIT[4]}(() => {});
        process.on('SIGTERM', () => process.listenerCount('SIGTERM') && job());`,
      'on(), which only sets a flag': `start(); let stopping; process.on('SIGTERM', () => { stopping = true; });
        const loop = setInterval(() => stopping && job(clearInterval(loop)), 20);`,
    })) {
      test(`lets the app end by itself after a listener added by ${name}`, async (t) => {
        const app = await signalled(t, script, env);
        assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
        assert.deepEqual(app.spans(), ['before', 'job']);
        assert.doesNotMatch(app.stderr, /in time|in the middle|failed/);
      });
    }

    for (const [name, script, spans = ['before']] of [
      ['signal-exit 3', `${SIGNAL_EXIT[3]}(() => console.log('last words')); start();`],
      ['signal-exit 4', `start(); ${SIGNAL_EXIT[4]}(() => console.log('last words'));`],
      [
        'one that counts the listeners',
        `start(); console.log('last words'); process.on('SIGTERM', function pass() {
          if (process.listenerCount('SIGTERM') === 1) process.off('SIGTERM', pass).kill(process.pid);
        });`,
      ],
      [
        'one that sends it again after its job',
        `start(); setInterval(() => {}, 1000);
        process.once('SIGTERM', () => job().then(() => { console.log('last words'); process.kill(process.pid, 'SIGTERM'); }));`,
        ['before', 'job'],
      ],
    ]) {
      test(`ends the process, flushed, when the signal is passed on by ${name}`, async (t) => {
        const app = await signalled(t, script, env);
        const end = env === GRACEFUL ? { code: 0, signal: null } : { code: null, signal: 'SIGTERM' };
        assert.deepEqual(await app.exited, end, app.stderr);
        assert.deepEqual(app.spans(), spans);
        assert.match(app.stdout, /last words/);
      });
    }
  });
}

describe("the app's own ending in a graceful shutdown", { concurrency: 3 }, () => {
  test('is cut at the timeout, with one line', async (t) => {
    const script = `start(); onShutdown(() => console.log('hook')); process.on('SIGTERM', () => {});`;
    const app = await signalled(t, script, { ...GRACEFUL, ACTUATOR_SHUTDOWN_TIMEOUT: '4s' });
    assert.equal((await app.exited).code, 0);
    assert.match(app.stdout, /hook/);
    assert.equal(app.stderr.match(/in time/g).length, 1);
    assert.match(app.stderr, /the app listens for SIGTERM, and did not end in time/);
  });

  test('keeps its exit code, and may close a server that the drain has closed', async (t) => {
    const script = `start(); const server = require('node:http').createServer().listen(0, '127.0.0.1');
      const closed = new Promise((resolve) => onShutdown(resolve));
      process.on('SIGTERM', () => closed.then(job).then(() => server.close((error) => process.exit(error ? 1 : 5))));`;
    const app = await signalled(t, script, GRACEFUL);
    assert.equal((await app.exited).code, 5);
    assert.doesNotMatch(app.stderr, /in the middle/);
  });

  test('is not put off by the delay, which a deadline of its own may be shorter than', async (t) => {
    const script = `start(); const server = require('node:http').createServer().listen(0, '127.0.0.1');
      process.on('SIGTERM', () => { setTimeout(process.exit, 10_000, 1); server.close(() => job().then(() => process.exit(0))); });`;
    const app = await signalled(t, script, { ...GRACEFUL, ACTUATOR_SHUTDOWN_DELAY: '1m' });
    assert.equal((await app.exited).code, 0);
    assert.match(app.stdout, /job done/);
  });

  test("is not held off by a cluster worker's pipe to its primary", async (t) => {
    const file = path.join(scratchFolder(), 'worker.js');
    writeFileSync(
      file,
      `const cluster = require('node:cluster');
      if (cluster.isPrimary) cluster.fork().on('exit', (code) => console.log('worker ended with', code));
      else process.on('SIGTERM', () => setTimeout(() => console.log('saved'), 500)).kill(process.pid);`,
    );
    const env = { ...GRACEFUL, ACTUATOR_CLUSTER_DIRECTORY: path.dirname(file) };
    await (await runApp(t, file, { server: false, env })).printed(/saved\nworker ended with 0/);
  });
});
