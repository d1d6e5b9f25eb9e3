const assert = require('node:assert/strict');
const { once } = require('node:events');
const { Readable } = require('node:stream');
const { test } = require('node:test');
const { EndpointError, endpoint, reply } = require('otel-actuator');
const v = require('valibot');
const { z } = require('zod');
const { clock } = require('../../../dist/core/time/clock');
const { invokeLocally } = require('../../../dist/management/framework/local-call');
const { waitFor } = require('../../support/app');
const { call, started } = require('../../support/management');

const V2 = 'application/vnd.spring-boot.actuator.v2+json';

async function serving(t, definition, options) {
  t.after(endpoint('thing', definition));
  const { port } = await started(t, options);
  return Object.assign((path = '', request) => call(port, `/actuator/thing${path}`, request), { port });
}

test('read, write and delete, with a selector', async (t) => {
  const flags = new Map();
  const thing = await serving(t, {
    selector: 'name',
    read: ({ params }) => flags.get(params.name),
    write: { params: { enabled: 'boolean' }, handle: ({ params }) => void flags.set(params.name, params.enabled) },
    delete: async ({ params }) => void flags.delete(params.name),
  });
  assert.equal((await thing('/a%20b', { method: 'POST', json: { enabled: false } })).status, 204);
  assert.equal((await thing('/a%20b')).text, 'false');
  const head = await thing('/a%20b', { method: 'HEAD' });
  assert.deepEqual([head.text, head.headers['content-length']], ['', '5']);
  assert.deepEqual(await invokeLocally({ endpoint: 'thing', operation: 'read', params: { name: 'a b' } }, 30_000), {
    status: 200,
    body: false,
  });
  assert.equal((await thing('/a%20b', { method: 'DELETE' })).status, 204);
  const { body } = await thing('/a%20b?q=1');
  assert.deepEqual(Object.keys(body), ['timestamp', 'status', 'error', 'message', 'path']);
  assert.deepEqual([body.status, body.error, body.path], [404, 'Not Found', '/actuator/thing/a%20b']);
  assert.equal((await thing('/a', { method: 'OPTIONS' })).headers.allow, 'GET, HEAD, POST, DELETE, OPTIONS');
  assert.equal((await thing('/a', { method: 'PUT' })).status, 405);
  assert.equal((await thing('/%zz')).status, 400);
  assert.equal((await call(thing.port, '/actuator')).body._links['thing-name'].templated, true);
});

test('parameters are converted, or refused by name', async (t) => {
  const CASES = [
    ['string', 'a', 'a', 'a&p=b', /must be text/],
    ['number', '1.5', 1.5, '0x1', /a number/],
    ['integer', '-2', -2, '1.5', /whole number/],
    ['boolean', 'TRUE', true, 'maybe', /true or false/],
    ['date-time', '2030-01-01T01:00:00+01:00', '2030-01-01T00:00:00.000Z', '2030-02-30T00:00Z', /ISO date-time/],
    [['INFO', 'WARN'], 'warn', 'WARN', 'loud', /"INFO", "WARN"/],
    [{ type: 'integer', list: true }, '1,2', [1, 2], '1&p=x', /whole number/],
    [BigInt, '7', '7', 'x', /Cannot convert/],
    [z.number().max(5), '3', 3, '9', /<=5/],
    [v.pipe(v.string(), v.email()), 'a@b.test', 'a@b.test', 'a', /email/],
  ];
  const { port } = await started(t);
  for (const [type, good, value, bad, message] of CASES) {
    const handle = t.mock.fn(({ params }) => params);
    const remove = endpoint('p', { read: { params: { p: type, q: 'integer?' }, handle } });
    assert.deepEqual((await call(port, `/actuator/p?other=1&p=${good}`)).body, { p: value });
    const { body } = await call(port, `/actuator/p?p=${bad}`);
    assert.equal(body.status, 400);
    assert.match(body.message, message);
    assert.match((await call(port, '/actuator/p')).body.message, /"p" is missing/);
    assert.equal(handle.mock.callCount(), 1);
    remove();
  }
});

test('bad bodies are refused, and __proto__ keys are dropped', async (t) => {
  const thing = await serving(t, { write: { params: { data: z.any() }, handle: ({ params }) => params } });
  const post = (body, headers) =>
    thing('', { method: 'POST', body, headers: { 'content-type': 'application/json', ...headers } });
  const large = `{"data":"${'x'.repeat(1024 * 1024)}"}`;
  assert.equal((await post('data=1', { 'content-type': 'text/plain' })).status, 415);
  assert.equal((await post(large)).status, 413);
  assert.equal((await post(large, { 'transfer-encoding': 'chunked' })).status, 413);
  for (const body of ['{', '[]', 'null', `{"data":${'['.repeat(50_000)}${']'.repeat(50_000)}}`]) {
    assert.equal((await post(body)).status, 400);
  }
  assert.equal((await post('{"__proto__":{"x":1},"data":{"__proto__":{"x":1},"a":1}}')).text, '{"data":{"a":1}}');
});

test('a handler chooses status and type; its faults stay private', async (t) => {
  const results = {
    csv: () => reply('a,b', { status: 202, contentType: 'text/csv' }),
    stream: () => Readable.from(['a', 'b']),
    conflict: () => Promise.reject(new EndpointError(409, 'busy')),
    fault: () => assert.fail('private words'),
  };
  const thing = await serving(t, { selector: 'kind', read: ({ params }) => results[params.kind]() });
  const csv = await thing('/csv');
  assert.deepEqual([csv.status, csv.headers['content-type'], csv.text], [202, 'text/csv', 'a,b']);
  assert.equal((await thing('/stream')).text, 'ab');
  assert.equal((await thing('/conflict')).body.message, 'busy');
  const fault = await thing('/fault');
  assert.equal(fault.status, 500);
  assert.doesNotMatch(fault.text, /private words|\.js/);
});

test('a handler that hangs gives 504, and its signal aborts', async (t) => {
  let aborted;
  const read = async ({ signal }) => {
    aborted = await once(signal, 'abort');
  };
  const thing = await serving(t, { timeout: '20ms', read });
  assert.equal((await thing()).status, 504);
  await waitFor(() => aborted);
});

test('cacheTtl keeps reads without parameters, per principal and API version', async (t) => {
  let [count, now] = [0, 0];
  const operation = { params: { p: 'string?' }, handle: () => ++count };
  const thing = await serving(t, { cacheTtl: '1m', read: operation, write: operation }, { token: 'secret' });
  t.mock.method(clock, 'now', () => now);
  const as = async (user, { path = '', method, ...headers } = {}) =>
    (await thing(path, { method, headers: { authorization: `Basic ${btoa(`${user}:secret`)}`, ...headers } })).body;
  assert.deepEqual([await as('a'), await as('a'), await as('b'), await as('a', { accept: V2 })], [1, 1, 2, 3]);
  assert.deepEqual([await as('a', { path: '?p=1' }), await as('a')], [4, 1]);
  now = 60_000;
  assert.deepEqual([await as('a'), await as('a', { method: 'POST' }), await as('a', { method: 'POST' })], [5, 6, 7]);
});

test('advisors nest, add to the call and change the result', async (t) => {
  const thing = await serving(t, { read: ({ tenant, apiVersion }) => [tenant, apiVersion] });
  t.after(endpoint.advise(async (call, next) => [...(await next({ tenant: 'eu' })), call.endpoint]));
  t.after(endpoint.advise(async (call, next) => [...(await next()), call.operation]));
  const { body, headers } = await thing('', { headers: { accept: V2 } });
  assert.deepEqual([body, headers['content-type']], [['eu', 2, 'read', 'thing'], V2]);
  assert.equal((await thing('', { headers: { accept: 'text/xml' } })).status, 406);
});

test('basePath, paths, exclude and readOnly', async (t) => {
  const options = {
    basePath: 'manage/',
    paths: { thing: 'a/b', scrape: '/prom' },
    exclude: ['prometheus'],
    readOnly: true,
  };
  const { port } = await serving(t, { read: () => 1, write: () => 1 }, options);
  const expected = {
    '/manage/a/b': 200,
    '/prom': 200,
    '/manage/thing': 404,
    '/metrics': 404,
    '/manage/prometheus': 404,
  };
  for (const [path, status] of Object.entries(expected)) assert.equal((await call(port, path)).status, status, path);
  assert.equal((await call(port, '/manage/a/b', { method: 'POST' })).status, 405);
});

test('a wrong definition throws, with every problem named', () => {
  const wrong = { cacheTtl: 'soon', raed() {}, write: { params: { n: 'int' }, handle() {} } };
  assert.throws(() => endpoint('health', wrong), /built-in.*did you mean "read".*cacheTtl must be.*write\.params\.n/s);
  assert.throws(() => endpoint('a/b'), /the id must be.*needs read, write or delete/s);
});
