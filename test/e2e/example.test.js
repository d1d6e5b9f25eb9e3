const assert = require('node:assert/strict');
const http = require('node:http');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, runApp } = require('../support/app');
const { listening } = require('../support/management');
const { scrape } = require('../support/scrape');

test('the example serves its API and shows the features', async (t) => {
  const timeServer = http.createServer((_request, response) => {
    response.setHeader('date', new Date(Date.now() - 3_600_000).toUTCString()).end();
  });
  const env = { PORT: 0, TIME_SERVER: `http://127.0.0.1:${await listening(t, timeServer)}` };
  const { url, management } = await runApp(t, path.join(ROOT, 'examples/dist/main.js'), { env });
  const json = async (address) => (await fetch(address)).json();

  assert.deepEqual(await json(`${url}/greeting`), { id: 1, content: 'Hello, World!' });
  assert.deepEqual(await json(`${url}/greeting?name=Ada`), { id: 2, content: 'Hello, Ada!' });
  assert.deepEqual(await json(`${url}/calculation/sqrt/16`), { function: 'sqrt', input: [16], output: [4] });
  assert.deepEqual(await json(`${url}/calculation/power?base=2&exponent=3`), {
    function: 'power',
    input: [2, 3],
    output: [8],
  });
  assert.equal((await fetch(`${url}/calculation/sqrt/four`)).status, 400);
  const { value } = await scrape(management);
  assert.equal(
    value('calculation_duration_seconds_count', { class_name: 'Calculator', method_name: 'sqrt', status: 'error' }),
    1,
  );

  assert.equal(typeof (await json(`${management}/actuator/info`)).timeZone.id, 'string');
  const { offsetMs } = await json(`${management}/actuator/server-time`);
  assert.ok(Math.abs(offsetMs - 3_600_000) < 30_000, `offset ${offsetMs}`);
  const flag = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"enabled":true}' };
  assert.equal((await fetch(`${management}/actuator/flags/shout`, flag)).status, 204);
  assert.equal((await json(`${url}/greeting`)).content, 'Hello, WORLD!');
});
