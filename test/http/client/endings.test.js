const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const path = require('node:path');
const { describe, test } = require('node:test');
const { SpanKind, SpanStatusCode } = require('@opentelemetry/api');
const axios = require('axios');
const { freePort, runScript } = require('../../support/app');
const { scratchFolder } = require('../../support/scratch');
const { CLIENT, counted, exportedSpans, send, serve, startFresh } = require('../in-process');

/** The undici inside Node, whose agent is reached through the dispatcher of `fetch`. */
function undiciAgent(t, options) {
  new Headers();
  const agent = new globalThis[Symbol.for('undici.globalDispatcher.1')].constructor(options);
  t.after(() => agent.destroy());
  return agent;
}

const quiet = (request) => request.on('error', () => {});
const closed = (request) => new Promise((resolve) => quiet(request).on('close', resolve));

/** Each calls `onHead` when the head has come, and then waits for the body. */
const CLIENTS = {
  'node:http': (url, signal, onHead) => closed(http.get(url, { signal }, onHead)),
  fetch: (url, signal, onHead) => fetch(url, { signal }).then((response) => Promise.all([response.text(), onHead()])),
  axios: async (url, signal, onHead) => {
    const { data } = await axios.get(url, { signal, proxy: false, responseType: 'stream' });
    await Promise.all([data.toArray(), onHead()]);
  },
  'axios on fetch': async (url, signal, onHead) => {
    const { data } = await axios.get(url, { signal, adapter: 'fetch', responseType: 'stream' });
    await Promise.all([new Response(data).text(), onHead()]);
  },
};
const REASONS = [
  [undefined, 'cancelled'],
  ['the user left', 'cancelled'],
  [7, 'cancelled'],
  [new Error('superseded'), 'cancelled'],
  [Object.assign(new TypeError('stale'), { code: 'E_STALE' }), 'cancelled'],
  [new DOMException('The operation was aborted due to timeout', 'TimeoutError'), 'TimeoutError'],
  [new Error('The request timed out'), 'TimeoutError'],
];

/** Gives a check that the next call ends as `expected` (`cancelled`, or an error's type), in its timer and its span. */
function watchEndings(t, spans = true) {
  startFresh(t, { http: { spans } });
  const ended = exportedSpans();
  const totals = new Map();
  return async (expected, what) => {
    totals.set(expected, (totals.get(expected) ?? 0) + 1);
    const isError = expected !== 'cancelled';
    const labels = isError ? { status: 'error', error_type: expected } : { status: expected };
    await counted(CLIENT, labels, totals.get(expected)).catch((cause) => assert.fail(`${what}: ${cause.message}`));
    if (!spans) return;
    const calls = ended.splice(0).filter(({ kind }) => kind === SpanKind.CLIENT);
    assert.deepEqual(
      calls.map(({ attributes, status }) => [attributes['error.type'], status.code]),
      [isError ? [expected, SpanStatusCode.ERROR] : [undefined, SpanStatusCode.UNSET]],
      what,
    );
    if (!isError) assert.deepEqual(calls[0].events, [], what);
  };
}

for (const spans of [true, false]) {
  describe(`with http.spans ${spans}`, () => {
    for (const [name, call] of Object.entries(CLIENTS)) {
      test(`an abort through ${name} is cancelled, unless it is a timeout`, async (t) => {
        const endsAs = watchEndings(t, spans);
        let abort;
        const origin = await serve(t, ({ url }, response) => (url === '/after' ? response.write('x') : abort()));
        for (const [reason, expected] of REASONS) {
          for (const moment of ['before', 'after']) {
            const controller = new AbortController();
            abort = () => controller.abort(reason);
            await call(`${origin}/${moment}`, controller.signal, abort).catch(() => {});
            await endsAs(expected, `${reason}, ${moment} the head`);
          }
        }
      });
    }

    test('destroying a request or its response is cancelled, unless for a timeout', async (t) => {
      const endsAs = watchEndings(t, spans);
      const origin = await serve(t, ({ url }, response) => url === '/body' && response.write('x'));
      await closed(http.get(origin).destroy(new Error('superseded')));
      await endsAs('cancelled', 'before a socket');
      await closed(http.get(`${origin}/body`, (response) => quiet(response).destroy(new Error('enough'))));
      await endsAs('cancelled', 'the response');
      for (const url of [origin, `${origin}/body`]) {
        const request = http.get(url, { timeout: 30 }, () => {}).on('timeout', () => request.destroy());
        await closed(request);
        await endsAs('TimeoutError', 'the timeout event');
      }
      const patient = http.get(origin, { timeout: 10 }).on('timeout', () => setImmediate(() => patient.destroy()));
      await closed(patient);
      await endsAs('cancelled', 'after a timeout event that was let pass');
      await assert.rejects(axios.get(origin, { proxy: false, timeout: 50, timeoutErrorMessage: 'slow' }));
      await endsAs('ECONNABORTED', "axios's timeout");
    });

    test('what the server or the network does is an error', async (t) => {
      const endsAs = watchEndings(t, spans);
      const origin = await serve(t, ({ url, socket }, response) => {
        if (url === '/garbage') socket.end('no HTTP\r\n\r\n');
        else if (url === '/cut') response.write('x', () => socket.end());
        else if (url === '/unread') response.writeHead(503).write('x');
        else if (url !== '/silent') response.writeHead(Number(url.slice(1))).end();
      });
      const read = (url, init) => fetch(url, init).then((response) => response.text());
      const failing = Object.assign(new http.Agent(), { createConnection: (_, done) => done(new RangeError('no')) });
      const cases = [
        ['404', () => send(origin, '/404')],
        ['500', () => send(origin, '/500')],
        ['500', () => read(`${origin}/500`)],
        ['503', async () => (await fetch(`${origin}/unread`)).body.cancel()],
        ['ECONNRESET', () => send(origin, '/cut')],
        ['UND_ERR_SOCKET', () => read(`${origin}/cut`)],
        ['HPE_INVALID_CONSTANT', () => send(origin, '/garbage')],
        ['ECONNREFUSED', async () => read(`http://127.0.0.1:${await freePort()}`)],
        ['RangeError', () => send(origin, '/200', { agent: failing })],
        [
          'RangeError',
          () => read(origin, { dispatcher: undiciAgent(t, { connect: (_, done) => done(new RangeError('no')) }) }),
        ],
        [
          'UND_ERR_HEADERS_TIMEOUT',
          () => read(`${origin}/silent`, { dispatcher: undiciAgent(t, { headersTimeout: 1 }) }),
        ],
      ];
      for (const [expected, call] of cases) {
        await call().catch(() => {});
        await endsAs(expected, String(call));
      }
    });
  });
}

test('a call over a Unix socket has its path as the address, and no port', async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const [socketPath, missing] = ['app.sock', 'missing.sock'].map((name) => path.join(scratchFolder(), name));
  const server = http.createServer((_request, response) => response.end()).listen(socketPath);
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const origin = 'http://localhost';
  for (const target of [socketPath, missing]) {
    const dispatcher = undiciAgent(t, { connect: { socketPath: target } });
    await Promise.allSettled([
      send(origin, '/', { socketPath: target }),
      send(origin, '/', { agent: new http.Agent({ socketPath: target }) }),
      send(origin, '/', { agent: undefined, createConnection: () => net.connect(target) }),
      axios.get(origin, { socketPath: target, proxy: false }),
      fetch(origin, { dispatcher }).then((response) => response.text()),
    ]);
  }
  await counted(CLIENT, { server_address: socketPath, status: 'success' }, 5);
  const { all } = await counted(CLIENT, { server_address: missing, error_type: 'ENOENT' }, 5);
  for (const { labels } of all(CLIENT).filter(({ value }) => value > 0)) assert.equal(labels.server_port, undefined);
  const calls = spans.filter(({ kind }) => kind === SpanKind.CLIENT);
  assert.deepEqual(
    calls.map(({ attributes }) => [attributes['server.address'], attributes['server.port']]),
    [socketPath, missing].flatMap((target) => Array(5).fill([target, undefined])),
  );
});

const SET_UP = {
  ours: "require('otel-actuator').otel.use({ spanProcessors }); require('otel-actuator').start({ port: false });",
  stock: `const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const instrumentations = [new HttpInstrumentation(), new UndiciInstrumentation()];
    const options = { instrumentations, metricReaders: [], logRecordProcessors: [], autoDetectResources: false };
    new (require('@opentelemetry/sdk-node').NodeSDK)({ ...options, spanProcessors }).start();`,
};

test("client spans are those of OpenTelemetry's instrumentations, with the error.type that the conventions ask for", async (t) => {
  const origin = await serve(t, ({ url }, response) => response.writeHead(Number(url.slice(1))).end('x'));
  async function spansOf(sdk) {
    const script = `const done = async () => {};
      const onEnd = ({ name, kind, attributes, status, events }) =>
        console.log(JSON.stringify({ name, kind, status, events, attributes: { ...attributes, 'url.query': undefined } }));
      const spanProcessors = [{ onStart() {}, onEnd, forceFlush: done, shutdown: done }];
      ${SET_UP[sdk]}
      (async () => {
        for (const url of [200, 404, 500].map((status) => '${origin}/' + status)) {
          await new Promise((resolve) => require('http').get(url, (response) => response.resume().on('end', resolve)));
          await (await fetch(url)).text();
        }
      })();`;
    const { stdout } = await runScript(script, { preload: false });
    return JSON.parse(`[${stdout.trim().split('\n')}]`);
  }
  const [ours, expected] = await Promise.all([spansOf('ours'), spansOf('stock')]);
  expected[2].attributes['error.type'] = '404';
  expected[4].attributes['error.type'] = '500';
  assert.deepEqual(ours, expected);
});
