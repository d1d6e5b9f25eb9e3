const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { audit, exchanges, health, measured } = require('otel-actuator');
const { exportedSpans, send, serve } = require('../http/in-process');
const { waitFor } = require('../support/app');
const { call, started } = require('../support/management');
const { plantedTexts } = require('./planted');

test('a planted secret is in no output', async (t) => {
  const spans = exportedSpans();
  const { port, lines } = await started(t, {
    expose: ['env', 'health', 'httpexchanges', 'auditevents'],
    env: { showValues: 'safe' },
    exchanges: { include: ['requestHeaders', 'requestBody', 'responseBody'], maxBodySize: 150, capacity: 1 },
  });
  const origin = await serve(t, (request, response) =>
    request.pipe(response.writeHead(401, { 'content-type': 'text/plain' })),
  );
  let run = 0;

  async function outputsOf(text) {
    const id = `run-${run++}`;
    const fail = () => {
      throw new Error(`${id} ${text}`);
    };
    process.env.PLANTED = text;
    const removers = [
      health.register(`${id}-throws`, fail),
      health.register(`${id}-tells`, () => ({ status: 'DOWN', details: { text } })),
    ];
    await audit.record('PLANTED', { id, text, error: new Error(text) });
    assert.throws(measured({ name: 'planted', span: true }, fail));
    const escaped = encodeURIComponent(text);
    const headers = { 'content-type': 'application/json', 'x-note': escaped };
    await send(origin, `/${id}?q=${escaped}`, { method: 'POST', headers, body: text });
    await waitFor(async () => (await exchanges.find())[0]?.request.uri.includes(id));
    const read = async (path) => (await call(port, `/actuator/${path}`)).text;
    const outputs = {
      exchanges: await read('httpexchanges'),
      audit: await read('auditevents?limit=3'),
      health: await read('health'),
      log: lines.splice(0).join('\n'),
      spans: JSON.stringify(spans.splice(0).map(({ attributes, status, events }) => [attributes, status, events])),
    };
    for (const remove of removers) remove();
    for (const name of ['exchanges', 'audit', 'health', 'spans']) assert.ok(outputs[name].includes(id), name);
    return { ...outputs, env: await read('env/PLANTED') };
  }

  let logged = '';
  await fc.assert(
    fc.asyncProperty(plantedTexts, async (text) => {
      const outputs = await outputsOf(text);
      logged += outputs.log;
      assert.match(outputs.env, /\*{6}/);
      for (const [name, output] of Object.entries(outputs)) assert.doesNotMatch(output, /Zq/, `${name}: ${output}`);
    }),
    { seed: 12, numRuns: 100, endOnFailure: true },
  );
  assert.match(logged, /\*{6}/);
});
