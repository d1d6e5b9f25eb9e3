const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { context, propagation, ROOT_CONTEXT, SpanKind, trace } = require('@opentelemetry/api');
const { InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace');
const { currentRequest, exchanges, handler, measured, otel } = require('otel-actuator');
const { waitFor } = require('../../support/app');
const { SERVER, STOCK_SPANS, counted, exportedSpans, send, serve, startFresh } = require('../in-process');

const TRACE_ID = '5b8aa5a2d2c872e8321cf37308d69df2';
const traceparent = `00-${TRACE_ID}-051581bf3cb55c13-01`;
const tracer = () => trace.getTracer('framework');

test('setError() fails a request that answers 200, in its timer, span and exchange', async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const origin = await serve(t, (request, response) => {
    currentRequest().setError(request.url === '/bad' ? new RangeError('no such card') : undefined);
    response.end();
  });
  await send(origin, '/good');
  await send(origin, '/bad');
  const labels = { status: 'error', error_type: 'RangeError', http_response_status_code: '200' };
  assert.equal((await counted(SERVER, labels)).value(SERVER, { status: 'success' }), 1);
  const failed = spans.filter(({ status }) => status.code === 2);
  assert.deepEqual(
    failed.map(({ attributes }) => attributes['error.type']),
    ['RangeError'],
  );
  assert.deepEqual(
    (await exchanges.find()).map(({ outcome }) => outcome),
    ['error', 'success'],
  );
});

test('while nothing is exported, every way of asking gives one trace id, in any order', async (t) => {
  const actuator = startFresh(t);
  const ways = {
    request: () => currentRequest().traceId,
    active: () => trace.getActiveSpan().spanContext().traceId,
    child: () => tracer().startActiveSpan('child', (span) => span.end() ?? span.spanContext().traceId),
  };
  const seen = [];
  const origin = await serve(t, (request, response) => {
    const [during, after] = request.url
      .slice(1)
      .split('/')
      .map((part) => part.split(',').filter(Boolean));
    const ids = during.map((way) => ways[way]());
    seen.push(sleep(20).then(() => [...ids, ...after.map((way) => ways[way]())]));
    response.end();
  });
  const paths = ['/request,active/child', '/child,request/active', '/request/active,child', '//active,request'];
  for (const headers of [{}, { traceparent }])
    for (const path of paths) {
      await send(origin, path, { headers });
    }
  const asked = await Promise.all(seen);
  await send(origin, '//', { headers: { traceparent } });
  await counted(SERVER, {}, 9);
  await actuator.stop();
  const kept = (await exchanges.find()).map(({ traceId }) => traceId).reverse();
  for (const [at, ids] of asked.entries()) assert.deepEqual([...new Set(ids)], [kept[at]]);
  assert.equal(new Set(kept.slice(0, 4)).size, 4);
  assert.deepEqual(kept.slice(4), Array(5).fill(TRACE_ID));
});

test('while nothing is exported, calls pass on trace and baggage, and answer in their own context', async (t) => {
  startFresh(t);
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  t.after(() => agent.destroy());
  const echo = await serve(t, ({ headers }, response) => response.end(`${headers.traceparent} ${headers.baggage}`));
  const origin = await serve(t, async (_request, response) => {
    const fetched = await (await fetch(echo)).text();
    http.get(echo, { agent }, (answer) => {
      answer.on('data', (text) => {
        const user = propagation.getActiveBaggage()?.getEntry('user').value;
        response.end([fetched, text, user, currentRequest().url.split('/').pop()].join('|'));
      });
    });
  });
  for (const user of ['ada', 'bob']) {
    const { body } = await send(origin, `/${user}`, { headers: { traceparent, baggage: `user=${user}` } });
    assert.equal(body, `${traceparent} user=${user}|${traceparent} user=${user}|${user}|${user}`);
  }
  assert.equal((await send(origin, '/x')).body, 'undefined undefined|undefined undefined||x');
});

test('currentRequest() survives a restart from the root context, and follows a context that is entered later', async (t) => {
  startFresh(t);
  let first;
  const origin = await serve(t, (_request, response) => {
    first ??= context.active();
    context.with(ROOT_CONTEXT, async () => {
      await sleep(1);
      const path = () => new URL(currentRequest().url).pathname;
      response.end([trace.getActiveSpan(), path(), context.with(first, path)].join());
    });
  });
  assert.equal((await send(origin, '/a')).body, ',/a,/a');
  assert.equal((await send(origin, '/b')).body, ',/b,/a');
});

test('a probe through handler() leaves no span open, and none is exported', async (t) => {
  startFresh(t);
  const exporter = new InMemorySpanExporter();
  const open = new Set();
  const done = async () => {};
  const counting = {
    onStart: (span) => open.add(span),
    onEnd: (span) => open.delete(span),
    forceFlush: done,
    shutdown: done,
  };
  otel.use({ spanProcessors: [counting, new SimpleSpanProcessor({ exporter })] });
  const surface = handler();
  const origin = await serve(t, async (request, response) => {
    if (request.headers.later) await sleep(1);
    surface(request, response, () => response.end());
  });
  for (const headers of [{}, { later: 1 }]) assert.equal((await send(origin, '/metrics', { headers })).status, 200);
  await send(origin, '/app');
  await counted(SERVER, {});
  await waitFor(() => open.size === 0);
  const servers = exporter.getFinishedSpans().filter(({ kind }) => kind === SpanKind.SERVER);
  assert.deepEqual(
    servers.map(({ attributes }) => attributes['url.path']),
    ['/app'],
  );
});

test('the span of a middleware around handler() is not exported without its parent', async (t) => {
  startFresh(t);
  const exporter = new InMemorySpanExporter();
  otel.use({ spanProcessors: [new SimpleSpanProcessor({ exporter })] });
  const surface = handler();
  const origin = await serve(t, (request, response) => {
    const span = tracer().startSpan(`around ${request.url}`);
    surface(request, response, () => response.end());
    span.end();
  });
  for (const path of ['/metrics', '/app']) await send(origin, path);
  const names = () => exporter.getFinishedSpans().map(({ name }) => name);
  await waitFor(() => names().includes('around /app'));
  assert.ok(!names().includes('around /metrics'));
});

test('a loop that a scrape once started has its spans exported', async (t) => {
  startFresh(t);
  const exporter = new InMemorySpanExporter();
  otel.use({ spanProcessors: [new SimpleSpanProcessor({ exporter })] });
  const surface = handler();
  const origin = await serve(t, (request, response) => {
    const timer = setInterval(() => tracer().startSpan('poll', { root: true }).end(), 20);
    t.after(() => clearInterval(timer));
    surface(request, response, () => response.end());
  });
  await send(origin, '/metrics');
  await waitFor(() => exporter.getFinishedSpans().some(({ name }) => name === 'poll'));
});

for (const isExported of [false, true]) {
  test(`a route on any span names the request, ${isExported ? '' : 'not '}exported`, async (t) => {
    startFresh(t, { http: { routes: ['/**'] } });
    const spans = isExported ? exportedSpans() : [];
    const named = (route, more, kind) =>
      tracer().startSpan('s', { kind, attributes: { 'http.route': route, ...more } });
    const cases = {
      ended: () => named('/ended/:id').end(),
      open: () => named('/open/:id'),
      restarted: () => context.with(ROOT_CONTEXT, () => named('/restarted/:id').end()),
      late(response) {
        const span = tracer().startSpan('s', { kind: SpanKind.SERVER });
        response.on('close', () => setTimeout(() => span.setAttribute('http.route', '/late/:id').end(), 20));
      },
      never: () => tracer().startSpan('s'),
      call: () => named('/theirs', {}, SpanKind.CLIENT).end(),
      mount: () => named('/api', { 'express.type': 'middleware' }).end(),
      chosen: () => currentRequest().setRoute('/chosen/*') && named('/other').end(),
    };
    const origin = await serve(t, (request, response) => {
      cases[request.url.slice(1)](response);
      response.end();
    });
    for (const name of Object.keys(cases)) await send(origin, `/${name}`);
    const { value } = await counted(SERVER, {}, 8);
    const counts = { '/ended/:id': 1, '/open/:id': 1, '/restarted/:id': 1, '/late/:id': 1, '/chosen/*': 1, '/**': 3 };
    for (const [http_route, count] of Object.entries(counts))
      assert.equal(value(SERVER, { http_route }), count, http_route);
    const [{ timeTaken }] = await exchanges.find({ route: '/late/:id' });
    if (!isExported || STOCK_SPANS) return;
    const { duration } = spans.find(({ name }) => name === 'GET /late/:id');
    assert.ok(Math.abs(duration[0] * 1000 + duration[1] / 1e6 - timeTaken) < 0.01);
  });
}

test('stop() records a request that waits for its route', async (t) => {
  const actuator = startFresh(t);
  const spans = exportedSpans();
  await send(await serve(t, (_request, response) => tracer().startSpan('never') && response.end()), '/');
  await actuator.stop();
  assert.equal((await exchanges.find()).length, 1);
  assert.equal(spans.filter(({ kind }) => kind === SpanKind.SERVER).length, 1);
});

test("a span reads a replaced Date.now() outside its caller's async context", async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const render = new (require('node:async_hooks').AsyncLocalStorage)();
  const work = measured({ span: true, className: 'Page', methodName: 'load' }, () => render.getStore());
  const { now } = Date;
  const reads = [];
  t.mock.method(Date, 'now', () => reads.push(render.getStore()) && now());
  const origin = await serve(t, (_request, response) => response.end(render.run('page', work)));
  assert.equal((await send(origin, '/')).body, 'page');
  await counted(SERVER, {});
  assert.deepEqual([...new Set(reads)], [undefined]);
  const [call, server] = ['Page.load', 'GET'].map((wanted) =>
    spans.find(({ name, kind }) => name === wanted && kind < 2),
  );
  assert.equal(call.parentSpanContext.spanId, server.spanContext().spanId);
});
