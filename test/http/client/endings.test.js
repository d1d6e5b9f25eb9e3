const assert = require('node:assert/strict');
const { getEventListeners, once } = require('node:events');
const http = require('node:http');
const https = require('node:https');
const net = require('node:net');
const path = require('node:path');
const { describe, test } = require('node:test');
const { SpanKind, SpanStatusCode } = require('@opentelemetry/api');
const axios = require('axios');
const { freePort, runScript, waitFor } = require('../../support/app');
const { scratchFolder } = require('../../support/scratch');
const { CLIENT, counted, exportedSpans, send, serve, startFresh } = require('../in-process');

// From among the peers, since some of the SDK's dependencies bring version 3.
const nodeFetch = require(require.resolve('node-fetch', { paths: [require.resolve('express4')] }));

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

    test('an abort before there is a connection counts at once, by its reason', async (t) => {
      const endsAs = watchEndings(t, spans);
      let abort;
      // It takes the connection, and never answers the TLS handshake.
      const mute = net.createServer((socket) => {
        t.after(() => socket.destroy());
        quiet(socket).once('data', () => abort());
      });
      await once(mute.listen(0, '127.0.0.1'), 'listening');
      t.after(() => mute.close());
      const url = `https://127.0.0.1:${mute.address().port}/`;
      const clients = {
        fetch: (signal) => fetch(url, { signal }),
        'a Request with a body': (signal) => fetch(new Request(url, { signal, method: 'POST', body: 'x' })),
        'node:https': (signal) => closed(https.get(url, { signal })),
        'node-fetch': (signal) => nodeFetch(url, { signal, timeout: 60_000 }),
      };
      for (const [name, call] of Object.entries(clients)) {
        for (const [reason, expected] of [REASONS[0], REASONS[5]]) {
          const controller = new AbortController();
          abort = () => controller.abort(reason);
          await call(controller.signal).catch(() => {});
          await endsAs(expected, name);
        }
      }
      const origin = await serve(t, (_request, response) => response.writeHead(302, { location: url }).end());
      const controller = new AbortController();
      abort = () => controller.abort(REASONS[5][0]);
      await assert.rejects(fetch(origin, { signal: controller.signal }), { name: 'TimeoutError' });
      await counted(CLIENT, { error_type: 'TimeoutError' }, 5);
    });

    test("node-fetch's timeout is an error", async (t) => {
      const endsAs = watchEndings(t, spans);
      const origin = await serve(t, ({ url }, response) => url === '/body' && response.write('x'));
      await assert.rejects(nodeFetch(`${origin}/?a=b c`, { timeout: 30 }), { type: 'request-timeout' });
      await endsAs('TimeoutError');
      for (const [reason, expected] of [REASONS[0], REASONS[5]]) {
        const controller = new AbortController();
        const response = await nodeFetch(`${origin}/body`, { signal: controller.signal, timeout: 60_000 });
        await Promise.allSettled([response.text(), controller.abort(reason)]);
        await endsAs(expected, 'in the body');
      }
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

test('calls that share a signal put one listener on it, while they connect', async (t) => {
  const origin = await serve(t, (_request, response) => response.end());
  async function added() {
    const { signal } = new AbortController();
    const calls = Array.from({ length: 20 }, () => fetch(origin, { signal, dispatcher: undiciAgent(t) }));
    const during = getEventListeners(signal, 'abort').length;
    await Promise.all(calls);
    return [during, getEventListeners(signal, 'abort').filter(({ name }) => name !== 'abort').length];
  }
  const [alone] = await added();
  startFresh(t);
  assert.deepEqual(await added(), [alone + 1, 0]);
});

test('an abort while a fetch waits in a full pool counts by its reason', async (t) => {
  startFresh(t);
  const held = [];
  const origin = await serve(t, ({ url }, response) => (url === '/holds' ? held.push(response) : response.end()));
  const dispatcher = undiciAgent(t, { connections: 1 });
  const first = fetch(`${origin}/holds`, { dispatcher });
  await waitFor(() => held.length);
  const [timed, kept, left] = [new AbortController(), new AbortController(), new AbortController()];
  const waiting = Promise.allSettled([timed, kept, left].map(({ signal }) => fetch(origin, { dispatcher, signal })));
  timed.abort(REASONS[5][0]);
  left.abort();
  held[0].end();
  await Promise.all([first, waiting]);
  const { value } = await counted(CLIENT, {}, 4);
  const kinds = [{ status: 'success' }, { error_type: 'TimeoutError' }, { status: 'cancelled' }];
  assert.deepEqual(
    kinds.map((labels) => value(CLIENT, labels)),
    [2, 1, 1],
  );
});

test('a fetch that a cache answered, or that passed two of our wrappers, leaves its signal to no other', async (t) => {
  const closedPort = `http://127.0.0.1:${await freePort()}/`;
  const real = fetch;
  globalThis.fetch = (url, init) => (init?.cached ? Promise.resolve(new Response()) : real(url, init));
  startFresh(t);
  require('../../../dist/http/client/fetch-signals').watchFetchSignals(globalThis);
  t.after(() => Object.assign(globalThis, { fetch: real }));
  for (const [at, cached] of [true, false].entries()) {
    const controller = new AbortController();
    await fetch(closedPort, { cached, signal: controller.signal }).catch(() => {});
    controller.abort(REASONS[5][0]);
    await assert.rejects(fetch(closedPort));
    await counted(CLIENT, { error_type: 'ECONNREFUSED' }, 1 + 2 * at);
  }
});

test('a body that the app never reads adds no time', async (t) => {
  startFresh(t);
  const origin = await serve(t, ({ url }, response) =>
    url === '/endless' ? response.write(Buffer.alloc(1 << 20)) : response.end('x'),
  );
  const [whole] = await once(http.get(origin), 'response');
  await fetch(origin);
  await counted(CLIENT, { status: 'success' }, 2);
  assert.equal(String(await whole.toArray()), 'x');

  const began = performance.now();
  const request = quiet(http.get(`${origin}/endless`));
  const [large] = await once(request, 'response');
  await waitFor(() => large.socket.isPaused());
  const untilFull = performance.now() - began;
  await waitFor(() => performance.now() - began > untilFull + 100);
  request.destroy();
  const scrape = await counted(CLIENT, { status: 'cancelled' });
  assert.ok(scrape.value('http_client_request_duration_seconds_sum', { status: 'cancelled' }) * 1000 <= untilFull);
});

test('wrappers from before start() run as they do without us, and their calls are timed and traced', async (t) => {
  const origin = await serve(t, ({ headers }, response) =>
    response.end(`${headers['x-by']} ${'traceparent' in headers}`),
  );
  const script = `const [http, https] = [require('node:http'), require('node:https')];
    for (const [scheme, module] of Object.entries({ http, https })) {
      for (const name of ['get', 'request']) {
        const original = module[name];
        const options = { headers: { 'x-by': scheme + '.' + name }, protocol: 'http:', agent: http.globalAgent };
        module[name] = (url, callback) => (console.log('ran', scheme, name), original(url, options, callback));
      }
    }
    const { otel, start } = require('otel-actuator');
    const done = async () => {};
    otel.use({ spanProcessors: [{ onStart() {}, onEnd() {}, forceFlush: done, shutdown: done }] });
    start({ port: false });
    const { trace, context, TraceFlags } = require('@opentelemetry/api');
    const ids = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: TraceFlags.SAMPLED };
    context.with(trace.setSpanContext(context.active(), ids), async () => {
      for (const module of [http, https]) {
        for (const send of [(done) => module.get('${origin}', done), (done) => module.request('${origin}', done).end()]) {
          console.log(String(await (await new Promise(send)).toArray()));
        }
      }
      console.log('timed', require('otel-actuator/testing').readTimer('http.client.request.duration').count);
    });`;
  const { stdout, stderr } = await runScript(script, {
    preload: false,
  });
  const lines = ['http', 'https'].flatMap((scheme) =>
    ['get', 'request'].flatMap((name) => [`ran ${scheme} ${name}`, `${scheme}.${name} true`]),
  );
  assert.deepEqual(stdout.trim().split('\n'), [...lines, 'timed 4'], stderr);
});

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
