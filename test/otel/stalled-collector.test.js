const assert = require('node:assert/strict');
const http = require('node:http');
const http2 = require('node:http2');
const net = require('node:net');
const { describe, test } = require('node:test');
const { runApp, runScript, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { LOGS_API, startCollector } = require('../support/collector');

function drip(stream) {
  const timer = setInterval(() => stream.write('\0'), 100);
  stream.on('error', () => {}).on('close', () => clearInterval(timer));
}
const overHttp = (handle) => ({ protocol: 'http/protobuf', create: () => http.createServer(handle) });
const overGrpc = (handle) => ({
  protocol: 'grpc',
  create: () =>
    http2
      .createServer({ settings: { initialWindowSize: 2 ** 30 } })
      .on('stream', (stream) => handle(stream.on('error', () => {}))),
});
const silent = (protocol, scheme) => ({
  protocol,
  scheme,
  create: () => net.createServer((socket) => socket.resume()),
});
/** Frames that open the widest windows for streams and for the connection. */
const HTTP2_OPENING = Buffer.from('000006040000000000' + '00047fffffff' + '000004080000000000' + '7fff0000', 'hex');

const COLLECTORS = {
  'HTTP, drips its body': overHttp((request, response) => drip(request.resume() && response.writeHead(200))),
  'HTTP, drips its head': {
    protocol: 'http/json',
    create: () =>
      net.createServer((socket) => {
        socket.resume().write('HTTP/1.1 200 OK\r\nx: ');
        const timer = setInterval(() => socket.write('a'), 100);
        socket.on('close', () => clearInterval(timer));
      }),
  },
  'HTTP, never answers': silent('http/protobuf'),
  'HTTP, never shakes hands': silent('http/protobuf', 'https'),
  'HTTP, never reads': {
    protocol: 'http/protobuf',
    large: true,
    create: () => net.createServer({ pauseOnConnect: true }),
  },
  'HTTP, asks to come back later': overHttp((_, response) => response.writeHead(503, { 'retry-after': 500 }).end()),
  'gRPC, drips its answer': overGrpc((stream) => {
    stream.resume().respond({ ':status': 200, 'content-type': 'application/grpc' });
    stream.write(Buffer.from([0, 0, 1, 0, 0]));
    drip(stream);
  }),
  'gRPC, never answers': overGrpc((stream) => stream.resume()),
  'gRPC, never speaks': silent('grpc'),
  'gRPC, never shakes hands': silent('grpc', 'https'),
  'gRPC, never reads': {
    protocol: 'grpc',
    large: true,
    create: () => net.createServer({ pauseOnConnect: true }, (socket) => socket.write(HTTP2_OPENING)),
  },
};

async function start(t, { protocol, scheme = 'http', create }) {
  const sockets = new Set();
  const server = create().on('connection', (socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const endpoint = `${scheme}://127.0.0.1:${server.address().port}`;
  return { sockets, env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: protocol } };
}

const emit = (large) => `${LOGS_API} const text = 'x'.repeat(${large ? 8e6 : 1});
  const emit = () => {
    require('@opentelemetry/api').trace.getTracer('app').startSpan('job', { attributes: { text } }).end();
    logs.getLogger('app').emit({ body: text });
  };`;
const BUSY = {
  OTEL_METRIC_EXPORT_INTERVAL: 100,
  OTEL_BSP_MAX_EXPORT_BATCH_SIZE: 1,
  OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: 1,
};

describe('a stalled collector', { concurrency: 4 }, () => {
  for (const [name, kind] of Object.entries(COLLECTORS)) {
    test(`${name}: a job ends, whatever the timeouts, and says what it gave up`, async (t) => {
      const { env } = await start(t, kind);
      const { code, stderr } = await runScript(`${emit(kind.large)} emit(); emit(); process.exitCode = 3`, {
        env: {
          ...env,
          OTEL_EXPORTER_OTLP_TIMEOUT: 600_000,
          OTEL_BSP_EXPORT_TIMEOUT: 0,
          OTEL_BLRP_EXPORT_TIMEOUT: 0,
          OTEL_BLRP_SCHEDULE_DELAY: 600_000,
          OTEL_METRIC_EXPORT_TIMEOUT: 0,
        },
      });
      assert.equal(code, 3, stderr);
      for (const lost of ['2 spans', '2 log records', '1 metric export']) {
        assert.match(stderr, new RegExp(`gave up telemetry: .* ${lost}\\n`));
      }
    });
  }

  for (const name of ['HTTP, drips its body', 'gRPC, drips its answer', 'gRPC, never shakes hands']) {
    test(`${name}: exports that follow one another do not hold a finished process`, async (t) => {
      const { env } = await start(t, COLLECTORS[name]);
      const { code, stderr } = await runScript(
        `${emit()} for (let n = 0; n < 1000; n++) emit(); setTimeout(() => {}, 500)`,
        {
          env: { ...env, ...BUSY, OTEL_EXPORTER_OTLP_TIMEOUT: 700, OTEL_EXPORTER_OTLP_LOGS_TIMEOUT: 1100 },
        },
      );
      assert.equal(code, 0, stderr);
      assert.match(stderr, /gave up telemetry: .* \d{3,} spans/);
    });

    test(`${name}: exports do not pile up, and are counted`, async (t) => {
      const { env, sockets } = await start(t, COLLECTORS[name]);
      const { management } = await runApp(t, `${emit()} setInterval(emit, 20)`, {
        server: false,
        env: { ...env, ...BUSY, OTEL_EXPORTER_OTLP_TIMEOUT: 300 },
      });
      await waitFor(async () => {
        const { value } = await scrape(management);
        return (
          ['traces', 'metrics', 'logs'].every(
            (signal) => value('actuator_errors_total', { site: `otlp.${signal}` }) >= 8,
          ) && ['spans', 'log_records'].every((kind) => value('actuator_dropped_total', { kind }) >= 8)
        );
      });
      await waitFor(() => sockets.size <= 3, 'one connection for each signal');
    });
  }

  test('HTTP, answers without reading: a job ends', async (t) => {
    const answer = (socket) =>
      socket.once('data', () => socket.pause().write('HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n'));
    const { env } = await start(t, { protocol: 'http/protobuf', create: () => net.createServer(answer) });
    const { code, stderr } = await runScript(`${emit(true)} emit(); emit()`, {
      env: { ...env, OTEL_EXPORTER_OTLP_TIMEOUT: 600_000 },
    });
    assert.equal(code, 0, stderr);
  });

  test('SIGTERM still kills, and the loss is logged first', async (t) => {
    const { env } = await start(t, COLLECTORS['HTTP, drips its body']);
    const { signal, stderr } = await runScript(
      `${emit()} emit(); setInterval(() => {}, 1000); process.kill(process.pid)`,
      { env },
    );
    assert.equal(signal, 'SIGTERM');
    assert.match(stderr, /gave up telemetry: .* 1 span\n/);
  });

  test('stop() returns', async (t) => {
    const { env } = await start(t, COLLECTORS['HTTP, drips its body']);
    const { stdout, stderr } = await runScript(
      `const actuator = require('otel-actuator').start(); ${emit()} emit(); actuator.stop().then(() => console.log('stopped'))`,
      { env, preload: false },
    );
    assert.equal(stdout, 'stopped\n');
    assert.match(stderr, /gave up telemetry: .* 1 log record\n/);
  });

  test('one that takes only traces does not hold back the logs', async (t) => {
    const [stalled, healthy] = [await start(t, COLLECTORS['HTTP, drips its body']), await startCollector(t)];
    const { stderr } = await runScript(
      `${emit()} let n = 0; const timer = setInterval(() => ++n > 150 ? clearInterval(timer) : emit(), 20)`,
      {
        env: { ...healthy.env, ...BUSY, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: stalled.env.OTEL_EXPORTER_OTLP_ENDPOINT },
      },
    );
    assert.equal(healthy.logs.length, 150, stderr);
  });

  test("process.exit() and the app's own stalled processor are logged too", async (t) => {
    const { env } = await start(t, COLLECTORS['HTTP, never answers']);
    assert.match(
      (await runScript(`${emit()} emit(); process.exit()`, { env })).stderr,
      /ended before it had sent 1 span\n/,
    );
    const { code, stderr } = await runScript(`require('otel-actuator').otel.use({ spanProcessors: [
      { onStart() {}, onEnd() {}, forceFlush: () => new Promise(() => {}), async shutdown() {} }] })`);
    assert.equal(code, 0);
    assert.match(stderr, /a processor or reader did not flush/);
  });
});

test('a signal waits for the batch under way, and a full queue loses only what it counts', async (t) => {
  let received = 0;
  const slow = overHttp(async (request, response) => {
    const { resourceSpans } = JSON.parse(Buffer.concat(await request.toArray()));
    setTimeout(() => {
      if (!request.socket.destroyed) received += resourceSpans[0].scopeSpans[0].spans.length;
      response.end();
    }, 300);
  });
  const { env } = await start(t, { ...slow, protocol: 'http/json' });
  const app = await runApp(t, `${emit()} for (let n = 0; n < 100; n++) emit(); setInterval(() => {}, 1000)`, {
    server: false,
    env: {
      ...env,
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
      OTEL_BSP_MAX_QUEUE_SIZE: 40,
      OTEL_BSP_MAX_EXPORT_BATCH_SIZE: 10,
    },
  });
  const dropped = (await scrape(app.management)).value('actuator_dropped_total', { kind: 'spans' });
  await app.stop('SIGTERM');
  assert.deepEqual([received, dropped], [50, 50]);
});
