const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { test } = require('node:test');
const { setLogger, start } = require('otel-actuator');
const { freePort, runScript, waitFor } = require('../support/app');

const lines = [];
const keep = (line) => lines.push(line);
setLogger({ info: keep, warn: keep, error: keep });

const statusAt = (port, path = '/liveness') =>
  fetch(`http://127.0.0.1:${port}${path}`, { headers: { connection: 'close' } }).then(
    (response) => response.status,
    (error) => error.cause.code,
  );

test('a start() during stop() gives a live instance, with its own options', async () => {
  const port = await freePort();
  const first = start({ port });
  await first.ready;
  const stopped = first.stop();
  assert.throws(() => start({ port: 'x' }), /port in start\(\) must be/);
  const second = start({ port, basePath: '/second' });
  assert.notEqual(second, first);
  assert.equal(start(), second);
  assert.equal((await second.ready).port, port);
  await Promise.all([stopped, first.stop()]);
  assert.equal(await statusAt(port, '/second'), 200);
  await second.stop();
  assert.equal(await statusAt(port), 'ECONNREFUSED');
});

test('of several starts and stops in one turn, the last counts', async () => {
  const port = await freePort();
  const stops = [start({ port }).stop(), start({ port }).stop()];
  const last = start({ port });
  await Promise.all(stops);
  assert.equal((await last.ready).port, port);
  assert.equal(await statusAt(port), 200);
  await Promise.all([last.stop(), start({ port }).stop()]);
  assert.equal(await statusAt(port), 'ECONNREFUSED');
});

test('a start() that throws undoes what it began, and the next one works', async () => {
  const port = await freePort();
  const listeners = () => process.eventNames().map((name) => [name, process.listenerCount(name)]);
  const before = listeners();
  const refuse = (event) => assert.notEqual(event, 'SIGTERM');
  process.on('newListener', refuse);
  lines.length = 0;
  assert.throws(() => start({ port, shutdown: { graceful: true } }), { actual: 'SIGTERM' });
  process.off('newListener', refuse);
  assert.equal(await statusAt(port), 'ECONNREFUSED');
  assert.deepEqual([listeners(), lines], [before, []]);
  const again = start({ port });
  assert.equal((await again.ready).port, port);
  await again.stop();
  assert.equal(await statusAt(port), 'ECONNREFUSED');
});

test('a "%" in the password of admin.url is sent as it stands', async (t) => {
  const admin = http.createServer((_, response) => response.end('{}')).listen(0, '127.0.0.1');
  await once(admin, 'listening');
  const actuator = start({ port: 0, admin: { url: `http://user:100%25%@127.0.0.1:${admin.address().port}` } });
  t.after(() => actuator.stop().then(() => admin.close().closeAllConnections()));
  const [{ headers }] = await once(admin, 'request');
  assert.equal(headers.authorization, `Basic ${btoa('user:100%%')}`);
});

/** Our default port is replaced by a free one, since 9464 may be in use on this machine. */
async function besideExporter(script) {
  const [theirs, ours] = [await freePort(), await freePort()];
  const run = await runScript(
    `require('../dist/config/options/management').managementOptions.port.fallback = () => ${ours};
    const { start } = require('otel-actuator');
    const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
    const { MeterProvider } = require('@opentelemetry/sdk-metrics');
    const exporter = () => new Promise((resolve, reject) => {
      const reader = new PrometheusExporter({}, (error) => (error ? reject(error) : resolve()));
      new MeterProvider({ readers: [reader] }).getMeter('shop').createCounter('orders').add(1);
    });
    const whoIsAt = async (port) => {
      const text = await fetch('http://127.0.0.1:' + port + '/metrics').then((answer) => answer.text(), () => 'nobody');
      return /^orders_total/m.test(text) ? 'app' : /build_info/.test(text) ? 'us' : text;
    };
    setInterval(() => {}, 1000);
    (async () => {
      ${script}
      console.log(await whoIsAt(${theirs}), await whoIsAt(${ours}));
      process.exit();
    })();`,
    {
      preload: false,
      env: { ACTUATOR_PORT: '', OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1', OTEL_EXPORTER_PROMETHEUS_PORT: theirs },
    },
  );
  return { ...run, ours };
}

for (const [when, script] of [
  ['before us', 'await exporter(); await start().ready;'],
  ['in the same turn', 'await Promise.all([start().ready, exporter()]);'],
  ['later', 'await start().ready; await exporter();'],
]) {
  test(`an exporter of the app's that starts ${when} gets OTEL_EXPORTER_PROMETHEUS_PORT`, async () => {
    const { stdout, stderr, ours } = await besideExporter(script);
    assert.equal(stdout, 'app us\n', stderr);
    const said = stderr.split('\n').filter((line) => /OTEL_EXPORTER_PROMETHEUS_PORT/.test(line));
    assert.equal(said.length, 1, stderr);
    assert.match(said[0], new RegExp(`management endpoints at http://127.0.0.1:${ours}/`));
  });
}

test('with no such exporter, that port is ours, also when it is free only later', async (t) => {
  assert.equal((await besideExporter('await start().ready;')).stdout, 'us nobody\n');
  const [port, previous] = [await freePort(), http.createServer()];
  await once(previous.listen(port, '127.0.0.1'), 'listening');
  const own = await freePort();
  t.mock.method(require('../../dist/config/options/management').managementOptions.port, 'fallback', () => own);
  process.env.OTEL_EXPORTER_PROMETHEUS_PORT = port;
  const actuator = start();
  delete process.env.OTEL_EXPORTER_PROMETHEUS_PORT;
  t.after(actuator.stop);
  assert.equal((await actuator.ready).port, own);
  previous.close();
  await waitFor(async () => (await statusAt(port)) === 200);
});
