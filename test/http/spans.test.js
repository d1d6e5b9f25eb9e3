const assert = require('node:assert/strict');
const http = require('node:http');
const path = require('node:path');
const { test } = require('node:test');
const { handler, otel } = require('otel-actuator');
const { TracerProvider } = require('@opentelemetry/sdk-trace');
const { runApp, runScript, waitFor } = require('../support/app');
const { localScrape, scrape } = require('../support/scrape');
const { CLIENT, SERVER, STOCK_SPANS, counted, exportedSpans, send, serve, startFresh } = require('./in-process');

const TRACE_ID = '5b8aa5a2d2c872e8321cf37308d69df2';

test('the processor times the spans of another SDK once, and only without start()', async (t) => {
  const spanProcessors = [otel.spanProcessor(), otel.spanProcessor()];
  const tracer = new TracerProvider({ spanProcessors }).getTracer('test');
  const attributes = { 'http.request.method': 'GET', 'http.response.status_code': 404, 'http.route': '/own' };
  for (const kind of [0, 1, 2]) tracer.startSpan('GET', { kind, attributes }).end();
  const { value } = await counted(SERVER, { http_route: '/own', status: 'success' });
  assert.equal(value(CLIENT, { status: 'error' }), 1);
  startFresh(t);
  tracer.startSpan('GET', { kind: 1, attributes }).end();
  assert.equal((await localScrape()).value(SERVER), 0);
});

test('spans carry the route and no secret, and probes have none', async (t) => {
  startFresh(t, { http: { routes: ['/a/:id'] } });
  const spans = exportedSpans();
  const surface = handler();
  const origin = await serve(t, (request, response) => surface(request, response, () => response.end()));
  await send(origin.replace('//', '//u:hunter2@'), '/a/1?token=hunter2', {
    headers: { 'x-forwarded-for': '192.0.2.1' },
  });
  await (await fetch(`${origin}/a/2?api_key=hunter2`)).text();
  await send(origin, '/metrics');
  await counted(CLIENT, {}, 3);
  // The probe's span had begun, so it ends as one that is not sampled.
  if (STOCK_SPANS)
    spans.splice(
      spans.findIndex((span) => span.spanContext().traceFlags === 0),
      1,
    );
  const servers = spans.filter(({ kind }) => kind === 1);
  assert.deepEqual(
    servers.map(({ name }) => name),
    ['GET /a/:id', 'GET /a/:id'],
  );
  assert.equal(servers[0].attributes['client.address'], STOCK_SPANS ? '192.0.2.1' : '127.0.0.1');
  assert.equal(new Set(spans.map((span) => span.spanContext().traceId)).size, 3);
  assert.doesNotMatch(JSON.stringify(spans.map(({ attributes }) => attributes)), /hunter2/);
});

test('an aborted request ends both its spans, with no status code', async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const request = http.get(await serve(t, () => request.abort())).on('error', () => {});
  await waitFor(() => spans.length === 2);
  for (const { kind, attributes } of spans)
    assert.equal(attributes['http.response.status_code'], STOCK_SPANS && kind === 1 ? 200 : undefined);
  await counted(SERVER, { status: 'cancelled' });
});

for (const preload of ['--require', '--import']) {
  test(`an ES module app under ${preload} is timed, and passes on only an incoming trace`, async (t) => {
    const app = await runApp(t, path.join(__dirname, 'fixtures', 'module-app.mjs'), { preload });
    assert.equal((await send(app.url, '/outer')).body, 'none');
    const headers = { traceparent: `00-${TRACE_ID}-051581bf3cb55c13-00` };
    assert.match((await send(app.url, '/outer', { headers })).body, new RegExp(`^00-${TRACE_ID}-`));
    await waitFor(async () => {
      const { value } = await scrape(app.management);
      return value(SERVER, { http_route: '/inner/:id' }) === 2 && value(SERVER) === 4 && value(CLIENT) === 2;
    });
  });
}

test('what a handler throws still ends the process', async () => {
  const { code, stderr } = await runScript(`
    const server = require('http').createServer(() => { throw new Error('from the app'); });
    server.listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port));
  `);
  assert.equal(code, 1);
  assert.match(stderr, /Error: from the app/);
});
