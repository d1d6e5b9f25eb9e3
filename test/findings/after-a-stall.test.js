const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');

/** The answer to its query comes at once, but with ?block it is read only after 11 s. */
const APP = `
const { SpanKind, trace } = require('@opentelemetry/api');
const attributes = { 'db.system.name': 'other_sql', 'db.query.text': 'select 1' };
const server = require('node:http').createServer(async (request, response) => {
  require('otel-actuator').currentRequest().setRoute('/report');
  const span = trace.getTracer('driver').startSpan('SELECT', { kind: SpanKind.CLIENT, attributes });
  const answer = require('node:fs/promises').stat('.');
  if (request.url.endsWith('?block')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 11_000);
  await answer;
  span.end();
  response.end();
}).listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;

test('a query whose answer came during a stall is not stuck', async (t) => {
  const app = await runApp(t, APP, { env: { ACTUATOR_STALLS_THRESHOLD: '5s' } });
  for (const end = Date.now() + 2000; Date.now() < end; ) await fetch(app.url);
  await fetch(`${app.url}?block`);
  const kinds = async () =>
    (await (await fetch(`${app.management}/actuator/findings`)).json()).findings.map(({ kind }) => kind);
  await waitFor(async () => (await kinds()).includes('stalls'));
  assert.deepEqual(await kinds(), ['stalls']);
});
