const assert = require('node:assert/strict');
const { test } = require('node:test');
const { ROOT_CONTEXT, context, trace } = require('@opentelemetry/api');
const { getRPCMetadata } = require('@opentelemetry/core');
const fc = require('fast-check');
const { currentRequest } = require('otel-actuator');
const { EMPTY_CONTEXT } = require('../../../dist/tracing/list-context');
const { runScript, waitFor } = require('../../support/app');
const { SERVER, STOCK_SPANS, counted, exportedSpans, send, serve, startFresh } = require('../in-process');

const SET_UP = {
  ours: "require('otel-actuator').otel.use({ spanProcessors }); require('otel-actuator').start({ port: false });",
  stock: `const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const options = { instrumentations: [new HttpInstrumentation()], metricReaders: [], logRecordProcessors: [] };
    new NodeSDK({ ...options, spanProcessors, autoDetectResources: false }).start();`,
};
const REQUESTS = [
  'GET /plain HTTP/1.1\r\nHost: shop:8080\r\nUser-Agent: test/1',
  'POST /a%20b/?page=2&q=x HTTP/1.1\r\nHost: shop',
  'PURGE /404 HTTP/1.1\r\nHost: [::1]:81',
  'GET /503 HTTP/1.1\r\nHost: shop',
  'GET /old HTTP/1.0',
  'GET /child HTTP/1.1\r\nHost: shop\r\ntraceparent: 00-5b8aa5a2d2c872e8321cf37308d69df2-051581bf3cb55c13-01',
];

async function spansOf(sdk) {
  const script = `const done = async () => {};
    const onEnd = ({ name, kind, attributes, status, parentSpanContext }) =>
      console.log(JSON.stringify({ name, kind, attributes, status, parent: parentSpanContext?.spanId }));
    const spanProcessors = [{ onStart() {}, onEnd, forceFlush: done, shutdown: done }];
    ${SET_UP[sdk]}
    const server = require('http').createServer((request, response) =>
      response.writeHead(Number(request.url.slice(1)) || 200, { connection: 'close' }).end());
    server.listen(0, '127.0.0.1', async () => {
      for (const head of ${JSON.stringify(REQUESTS)}) {
        const socket = require('net').connect(server.address().port, '127.0.0.1');
        socket.write(head + '\\r\\n\\r\\n');
        await socket.toArray();
      }
      server.close();
    });`;
  const { stdout, stderr } = await runScript(script, { preload: false });
  const spans = stdout.trim().split('\n');
  assert.equal(spans.length, REQUESTS.length, stderr);
  return spans.map((line) => JSON.parse(line.replace(/("network.peer.port"):\d+/, '$1:"any"')));
}

test("server spans are those of OpenTelemetry's instrumentation, but closer to the conventions", async () => {
  const [ours, expected] = await Promise.all([spansOf('ours'), spansOf('stock')]);
  if (!STOCK_SPANS) {
    expected[2].name = 'HTTP';
    expected[2].attributes['server.address'] = '::1';
  }
  expected[3].attributes['error.type'] = '503';
  assert.deepEqual(ours, expected);
});

test('a route that the app or another instrumentation gives the span reaches the timer', async (t) => {
  startFresh(t);
  const origin = await serve(t, (request, response) => {
    if (request.url === '/app') trace.getActiveSpan().setAttribute('http.route', '/by/app');
    else getRPCMetadata(context.active()).route = '/by/instrumentation';
    response.end();
  });
  for (const name of ['app', 'instrumentation']) {
    await send(origin, `/${name}`);
    await counted(SERVER, { http_route: `/by/${name}` });
  }
});

test('a request whose span the app ends early is still timed to its own end', async (t) => {
  startFresh(t);
  const origin = await serve(t, (_request, response) => {
    trace.getActiveSpan().end();
    setImmediate(() => response.writeHead(201).end());
  });
  await send(origin, '/');
  await counted(SERVER, { status: 'success', http_response_status_code: 201 });
});

test('the span of a failed request has the error, with its secrets masked', async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const origin = await serve(t, (_request, response) => response.destroy(new RangeError('password=hunter2')));
  await assert.rejects(send(origin, '/'));
  const { status, events, attributes } = await waitFor(() => spans.find(({ kind }) => kind === 1));
  assert.deepEqual(status, { code: 2, message: 'RangeError: password=******' });
  assert.equal(attributes['error.type'], 'RangeError');
  assert.doesNotMatch(JSON.stringify(events), /hunter2/);
});

test("events of the request's body run in its context", async (t) => {
  startFresh(t);
  const origin = await serve(t, (request, response) => {
    request.resume().on('end', () => response.end(currentRequest()?.method));
  });
  assert.equal((await send(origin, '/', { method: 'PUT', body: 'x'.repeat(1_000_000) })).body, 'PUT');
});

test('a timer that a request leaves behind knows its principal, and does not hold its socket', async () => {
  const script = `const { currentRequest } = require('otel-actuator');
    let socket;
    const report = () => {
      gc();
      if (socket.deref() !== undefined && Date.now() < deadline) return;
      console.log(currentRequest().principal, socket.deref() === undefined);
      process.exit();
    };
    const deadline = Date.now() + 20_000;
    const server = require('http').createServer((request, response) => {
      socket = new WeakRef(request.socket);
      currentRequest().setPrincipal('ada');
      setInterval(report, 20);
      response.end();
    });
    server.listen(0, '127.0.0.1', () => require('http').get({ ...server.address(), host: '127.0.0.1', agent: false }, (got) => got.resume()));`;
  assert.equal((await runScript(script, { flags: ['--expose-gc'] })).stdout, 'ada true\n');
});

test("our context behaves as the API's own", () => {
  const keys = [Symbol('a'), Symbol('b'), Symbol('c')];
  const step = fc.tuple(fc.nat(), fc.constantFrom('setValue', 'deleteValue'), fc.constantFrom(...keys), fc.integer());
  const agree = (steps) => {
    const pairs = [[EMPTY_CONTEXT, ROOT_CONTEXT]];
    for (const [from, method, key, value] of steps) {
      pairs.push(pairs[from % pairs.length].map((one) => one[method](key, value)));
    }
    return pairs.every(([ours, stock]) => keys.every((key) => ours.getValue(key) === stock.getValue(key)));
  };
  fc.assert(fc.property(fc.array(step), agree), { seed: 1 });
});
