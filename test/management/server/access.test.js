const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { authorize, endpoint, handler } = require('otel-actuator');
const { surfaceInForce } = require('../../../dist/management/server/handler');
const { endpointIds, endpointOf } = require('../../../dist/management/framework/registry');
const { call, listening, started } = require('../../support/management');

const token = 'correct-horse';
const basic = (pair) => ({ authorization: `Basic ${Buffer.from(pair).toString('base64')}` });
const hook = (request) => request.headers['x-user'] === 'ada' && 'ada';
const NAMED = ['env', 'heapdump', 'cpuprofile', 'shutdown'];

/** `refusal` is the status for what the caller may not use; a trusted caller has none. */
const CALLERS = {
  'on loopback': {},
  'from our own page': { headers: { host: 'localhost:1', origin: 'http://localhost:1' } },
  'with a foreign Host': { headers: { host: 'localhost.example.test' }, refusal: 403 },
  'with a foreign Origin': { headers: { origin: 'https://example.test' }, refusal: 403 },
  "with another local port's Origin": { headers: { origin: 'http://127.0.0.1:1' }, refusal: 403 },
  "from another site's image tag": { headers: { 'sec-fetch-site': 'cross-site' }, refusal: 403 },
  'behind a proxy': { headers: { 'x-forwarded-for': '127.0.0.1' }, refusal: 403 },
  'of a listener on all interfaces': { options: { host: '0.0.0.0' }, refusal: 403 },
  'through handler()': { mounted: true, refusal: 403 },
  'through handler(), with the token': { mounted: true, options: { token }, headers: basic(`:${token}`) },
  'without the token': { options: { token }, refusal: 401 },
  'with a wrong token': { options: { token }, headers: { authorization: `Bearer ${token}x` }, refusal: 401 },
  'with the token as user name': { options: { token }, headers: basic(`${token}:`), refusal: 401 },
  'with the Bearer token': { options: { token }, headers: { authorization: `bearer ${token}`, host: 'example.test' } },
  'with the Basic password': { options: { token }, headers: basic(`ada:${token}`) },
  'whom the hook accepts': { hook, headers: { 'x-user': 'ada' } },
  'whom the hook refuses': { hook, refusal: 403 },
  'whose hook throws': { hook: () => assert.fail('down'), refusal: 403 },
};

for (const [name, { options = {}, headers, hook, mounted, refusal }] of Object.entries(CALLERS)) {
  test(`a caller ${name}`, async (t) => {
    const own = await started(t, { expose: ['*', ...NAMED], ...options });
    const port = mounted ? await listening(t, http.createServer(handler())) : own.port;
    if (hook) t.after(authorize(hook));
    t.after(endpoint('custom', { read: () => 1, write: () => 1, delete: () => 1 }));
    // The advisor runs after the access check, and keeps a heap dump or a shutdown from happening.
    t.after(endpoint.advise(() => ({ admitted: true })));
    const open = ['health', 'ui', ...(options.token || hook ? [] : ['prometheus', 'metrics', 'info'])];

    for (const id of endpointIds()) {
      const definition = endpointOf(id).definition();
      for (const [operation, method] of Object.entries({ read: 'GET', write: 'POST', delete: 'DELETE' })) {
        if (!definition[operation]) continue;
        const path = `${id === 'overview' ? 'ui/data' : id}${definition.selector ? '/x' : ''}`;
        const { status, text } = await call(port, `/actuator/${path}`, { method, headers });
        if (!refusal || (operation === 'read' && open.includes(id))) {
          assert.ok(status === 200 || status === 400, `${method} ${id}: ${status}`);
        } else {
          assert.equal(status, refusal, `${method} ${id}`);
          assert.match(text, /ACTUATOR_TOKEN|authorize\(\)/);
        }
        assert.ok(!text.includes(token));
      }
    }
    assert.equal((await call(port, '/metrics', { headers })).status, open.includes('metrics') ? 200 : (refusal ?? 200));
    assert.equal((await call(port, '/liveness', { headers })).status, 200);
    assert.ok((await call(port, '/readiness', { headers })).body.status.length > 0);
    assert.equal('custom' in (await call(port, '/actuator', { headers })).body._links, !refusal);
    for (const path of [
      '//actuator/custom',
      '/actuator//custom',
      '/actuator%2Fcustom',
      '/actuator/%63ustom',
      '/actuator/x/../custom',
    ]) {
      assert.equal((await call(port, path, { headers })).status, 404, path);
    }
    assert.ok(!own.lines.join().includes(token));
  });
}

test('* does not expose what must be named', async (t) => {
  const { port } = await started(t);
  for (const id of NAMED) assert.equal((await call(port, `/actuator/${id}`, { method: 'OPTIONS' })).status, 404);
});

test('a write from another origin needs a Bearer token, and its refusal is announced', async (t) => {
  const { port } = await started(t, { token });
  const seen = [];
  t.after(
    surfaceInForce().access.refusals.add(({ status, request }) => seen.push([status, request.method, request.url])),
  );
  t.after(endpoint('who', { write: ({ principal }) => ({ principal }) }));
  const post = (headers) => call(port, '/actuator/who?a=b', { method: 'POST', headers });
  const origin = 'https://example.test';
  assert.equal((await post({ origin, ...basic(`ada:${token}`) })).status, 403);
  assert.deepEqual((await post({ origin, authorization: `Bearer ${token}` })).body, { principal: 'token' });
  assert.deepEqual((await post(basic(`ada:${token}`))).body, { principal: 'ada' });
  assert.deepEqual((await post(basic(`${token}:${token}`))).body, { principal: 'token' });
  assert.deepEqual(seen, [[403, 'POST', '/actuator/who?a=b']]);
});

test("a write with Spring Boot Admin's Origin is let through, and no other", async (t) => {
  const server = http.createServer((_, response) => response.end('{}'));
  const admin = `127.0.0.1:${await listening(t, server)}`;
  const { port } = await started(t, { token, admin: { url: `http://user:pass@${admin}/admin/` } });
  t.after(endpoint('custom', { write: () => 1 }));
  const write = async (origin, pair = `sba:${token}`) =>
    (await call(port, '/actuator/custom', { method: 'POST', headers: { origin, ...basic(pair) } })).status;
  assert.equal(await write(`http://${admin}`), 200);
  assert.equal(await write(`http://${admin}`, 'sba:wrong'), 401);
  for (const origin of [`https://${admin}`, `http://${admin}0`, 'http://127.0.0.1', 'null'])
    assert.equal(await write(origin), 403, origin);
});

for (const [options, served] of [
  [{}, ['httpexchanges', 'httptrace']],
  [{ exclude: ['httpexchanges'] }, []],
  [{ exclude: ['http-trace'] }, []],
  [{ exclude: ['httptrace'], expose: ['*', 'httpexchanges'] }, ['httpexchanges']],
  [{ expose: ['httptrace'] }, ['httptrace']],
]) {
  test(`exchanges are served at [${served}] with ${JSON.stringify(options)}`, async (t) => {
    const { port } = await started(t, options);
    for (const id of ['httpexchanges', 'httptrace'])
      assert.equal((await call(port, `/actuator/${id}`)).status, served.includes(id) ? 200 : 404, id);
  });
}
