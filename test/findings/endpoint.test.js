const assert = require('node:assert/strict');
const { test } = require('node:test');
const { endpoint } = require('otel-actuator');
const { call, started } = require('../support/management');

test('findings are for trusted callers, and the gauge has a series for each kind that is looked for', async (t) => {
  const token = 'a-token-that-is-long-enough';
  const headers = { authorization: `Bearer ${token}` };
  const { port } = await started(t, { token, findings: { exclude: ['cpu_starved'] } });
  assert.equal((await call(port, '/actuator/findings')).status, 401);
  assert.deepEqual((await call(port, '/actuator/findings', { headers })).body, { findings: [] });
  const { text } = await call(port, '/metrics', { headers });
  assert.match(text, /^actuator_findings\{kind="stalls",severity="critical"\} 0$/m);
  assert.doesNotMatch(text, /cpu_starved/);
});

test('with findings off, the list is empty and there is no gauge', async (t) => {
  const { port } = await started(t, { findings: false });
  assert.deepEqual((await call(port, '/actuator/findings')).body, { findings: [] });
  assert.doesNotMatch((await call(port, '/metrics')).text, /actuator_findings/);
});

for (const when of ['before', 'after']) {
  test(`an endpoint that the app calls findings ${when} start() stays its own`, async (t) => {
    const define = () => t.after(endpoint('findings', { read: () => ({ mine: true }) }));
    if (when === 'before') define();
    const { port } = await started(t);
    if (when === 'after') define();
    assert.deepEqual((await call(port, '/actuator/findings')).body, { mine: true });
  });
}
