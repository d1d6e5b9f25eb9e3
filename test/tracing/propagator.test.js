const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runScript } = require('../support/app');
const { startCollector } = require('../support/collector');

const STOCK = `new (require('@opentelemetry/sdk-node').NodeSDK)({ autoDetectResources: false, instrumentations: [
  new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)(),
  new (require('@opentelemetry/instrumentation-undici').UndiciInstrumentation)()] }).start();`;

/** Prints the baggage that a handler sees and that its calls carry, for baggage that came in and the app's own. */
const RELAY = `const http = require('node:http'); const { context, propagation } = require('@opentelemetry/api');
  const get = (url) => new Promise((resolve) => http.get(url, async (response) => resolve(String(await response.toArray()))));
  const calls = async () => [await get(url + '/echo'), await (await fetch(url + '/echo')).text()].map(JSON.parse);
  let url;
  const server = http.createServer(async (request, response) => {
    if (request.url === '/echo') return response.end(JSON.stringify([request.headers.baggage, 'traceparent' in request.headers]));
    response.end(JSON.stringify({ seen: propagation.getActiveBaggage()?.getEntry('tenant').value, calls: await calls() }));
  }).listen(0, '127.0.0.1', async () => {
    url = 'http://127.0.0.1:' + server.address().port;
    const socket = require('node:net').connect(server.address().port, '127.0.0.1');
    socket.write('GET / HTTP/1.0\\r\\nbaggage: tenant=a%20b,plan=pro;p=1\\r\\n\\r\\n');
    const relayed = JSON.parse(String(Buffer.concat(await socket.toArray())).split('\\r\\n\\r\\n')[1]);
    const own = propagation.setBaggage(context.active(), propagation.createBaggage({ job: { value: 'nightly' } }));
    console.log(JSON.stringify({ relayed, own: await context.with(own, calls), none: await calls() }));
    process.exit();
  });`;

async function relay(script, options) {
  const { stdout, stderr } = await runScript(script, options);
  assert.ok(stdout, stderr);
  return stdout;
}

test('baggage needs no traceparent, and travels as with the stock SDK', async (t) => {
  const { env } = await startCollector(t);
  const stock = await relay(STOCK + RELAY, { env, preload: false });
  assert.match(stock, /"seen":"a b".*tenant=a%20b,plan=pro;p=1.*job=nightly/);
  assert.equal(await relay(RELAY, { env }), stock);
  // With no exporter, no trace is made up.
  assert.equal(await relay(RELAY), stock.replaceAll('true', 'false'));
});

for (const names of ['baggage', 'b3,baggage', 'tracecontext,none', 'tracecontext, tracecontext,,nonsense']) {
  test(`OTEL_PROPAGATORS=${names} is read as by the stock SDK`, async (t) => {
    const env = { ...(await startCollector(t)).env, OTEL_PROPAGATORS: names };
    assert.equal(await relay(RELAY, { env }), await relay(STOCK + RELAY, { env, preload: false }));
  });
}

test('with nothing exported, the nearest parent that is not ours is passed on, as valid W3C', async () => {
  const script = `const { context, propagation, trace, ROOT_CONTEXT } = require('@opentelemetry/api');
    const tracer = trace.getTracer('app');
    const sent = (within) => { const headers = {}; propagation.inject(within, headers); return Object.values(headers).join(' '); };
    const job = (within) => trace.setSpanContext(within, { traceId: 'C'.repeat(32), spanId: 'D'.repeat(16), traceFlags: 0 });
    const below = (within, options) => trace.setSpan(within, tracer.startSpan('step', options, within));
    const server = require('node:http').createServer((_, response) => {
      const active = context.active();
      console.log(JSON.stringify([active, below(below(active)), propagation.extract(active, { baggage: 'a=1' }),
        trace.setSpan(ROOT_CONTEXT, trace.getSpan(active)), job(active), below(job(ROOT_CONTEXT)),
        below(active, { root: true }), trace.deleteSpan(active)].map(sent)));
      response.end();
    }).listen(0, '127.0.0.1', async () => {
      for (const headers of [{ traceparent: '00-${'a'.repeat(32)}-${'b'.repeat(16)}-fd', tracestate: '=' }, {}])
        await fetch('http://127.0.0.1:' + server.address().port, { headers });
      process.exit();
    });`;
  const [incoming, job] = [`00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`, `00-${'c'.repeat(32)}-${'d'.repeat(16)}-00`];
  const stdout = await relay(script, { env: { OTEL_PROPAGATORS: 'unheard-of' } });
  assert.deepEqual(stdout.trim().split('\n').map(JSON.parse), [
    [incoming, incoming, `${incoming} a=1`, incoming, job, job, '', ''],
    ['', '', 'a=1', '', job, job, '', ''],
  ]);
});
