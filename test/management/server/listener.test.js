const assert = require('node:assert/strict');
const http = require('node:http');
const net = require('node:net');
const { test } = require('node:test');
const fc = require('fast-check');
const { endpoint } = require('otel-actuator');
const { runScript, waitFor } = require('../../support/app');
const { call, listening, sendRaw, started } = require('../../support/management');

test('a script ends although a connection to the listener is open, having written one line', async () => {
  const { code, stdout, stderr } = await runScript(`
    require('otel-actuator').start().ready.then(({ port }) => {
      const socket = require('node:net').connect(port, '127.0.0.1');
      socket.write('GET /liveness HTTP/1.1\\r\\nHost: localhost\\r\\n\\r\\n');
      socket.once('data', () => socket.unref()).once('end', () => process.exit(3));
    });
    setTimeout(() => {}, 100);`);
  assert.deepEqual({ code, stdout }, { code: 0, stdout: '' });
  assert.match(stderr, /^otel-actuator: .*http:\/\/127\.0\.0\.1:\d+\/actuator .*\n$/);
});

test('the start-up line names the status page, and says when a container hides the port', async () => {
  const lineWith = async (env) =>
    (await runScript('setTimeout(() => {}, 50);', { env: { container: 'podman', ...env } })).stderr;
  assert.match(
    await lineWith({}),
    /status page at http:\S+\/actuator\/ui .*only this container.*ACTUATOR_HOST=0.0.0.0/,
  );
  assert.doesNotMatch(await lineWith({ ACTUATOR_HOST: '0.0.0.0', ACTUATOR_EXCLUDE: 'ui' }), /container|status page/);
});

for (const [options, path] of [
  [{}, '/actuator/ui'],
  [{ basePath: '/manage', paths: { ui: 'status' } }, '/manage/status'],
  [{ exclude: ['ui'] }, '/actuator'],
]) {
  test(`the root of our port leads to ${path}`, async (t) => {
    const { url } = await started(t, options);
    const response = await fetch(url);
    assert.deepEqual([response.status, response.url], [200, url + path]);
  });
}

test('a taken port warns once, and is opened when it comes free', async (t) => {
  const squatter = net.createServer();
  const port = await listening(t, squatter);
  const { url, lines } = await started(t, { port });
  assert.equal(url, undefined);
  squatter.close();
  await waitFor(async () => (await call(port, '/liveness')).status === 200);
  assert.equal(lines.filter((line) => /is taken/.test(line)).length, 1);
});

test("host '::' answers on IPv4, with or without IPv6", async (t) => {
  const { port } = await started(t, { host: '::' });
  assert.equal((await call(port, '/metrics')).status, 200);
});

test('the app port answers the chosen probes and nothing else', async (t) => {
  const app = await listening(
    t,
    http.createServer((_, response) => response.end('app')),
  );
  const first = await started(t, { port: false });
  assert.equal((await call(app, '/liveness?x=1')).text, '');
  assert.equal((await call(app, '/liveness', { method: 'POST' })).text, 'app');
  for (const path of ['/readiness', '/metrics', '/actuator']) assert.equal((await call(app, path)).text, 'app');
  await first.stop();
  assert.equal((await call(app, '/liveness')).text, 'app');
  await started(t, { port: false, probes: { appPort: ['readiness'] }, paths: { readiness: '/readyz' } });
  assert.deepEqual(Object.keys((await call(app, '/readyz')).body), ['status']);
  assert.equal((await call(app, '/liveness')).text, 'app');
});

test('malformed and unfinished requests get a 4xx', async (t) => {
  const { port } = await started(t);
  t.after(endpoint('sink', { write: () => {} }));
  const answers = await Promise.all(
    [
      'nonsense\r\n\r\n',
      'GET http://[ HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n',
      `GET /${'a'.repeat(20_000)} HTTP/1.1\r\n\r\n`,
      'GET /metrics HTTP/1.1\r\nHost: local',
      'POST /actuator/sink HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{',
    ].map((bytes) => sendRaw(port, bytes)),
  );
  assert.deepEqual(
    answers.map((answer) => answer.slice(9, 12)),
    ['400', '400', '431', '408', '408'],
  );
});

test('seeded random requests never give a 500', async (t) => {
  const { port, lines } = await started(t);
  const operation = {
    params: { n: 'integer?', at: 'date-time?', tag: { type: ['a'], list: true, optional: true } },
    handle: ({ params }) => params,
  };
  t.after(endpoint('echo', { selector: '*path', read: operation, write: operation, delete: operation }));
  const ids = Object.keys((await call(port, '/actuator')).body._links).filter((key) => !key.includes('-'));
  const word = fc.oneof(
    fc.constantFrom(
      '',
      '..',
      '%',
      '%2f',
      '%00',
      '%ff',
      '__proto__',
      'constructor',
      'n',
      'at',
      'tag',
      'name',
      '2030-13-45T00:00Z',
    ),
    fc.stringMatching(/^[!-~]{0,12}$/),
  );
  const header = fc.oneof(word, fc.constantFrom('application/json', '*/*', 'Basic !', 'Bearer', 'gzip'));
  const requests = fc.record({
    method: fc.constantFrom('GET', 'GET', 'GET', 'POST', 'POST', 'DELETE', 'HEAD', 'OPTIONS', 'PUT'),
    root: fc.constantFrom('/', '/metrics', '/liveness', '/actuator', ...ids.map((id) => `/actuator/${id}`)),
    segments: fc.array(word, { maxLength: 2 }),
    query: fc.array(fc.tuple(word, word), { maxLength: 3 }),
    headers: fc.dictionary(fc.constantFrom('accept', 'content-type', 'authorization', 'origin'), header, {
      maxKeys: 1,
    }),
    body: fc.oneof(
      fc.constant(undefined),
      fc.json(),
      fc.string(),
      fc.dictionary(word, fc.jsonValue()).map(JSON.stringify),
    ),
  });
  const property = fc.asyncProperty(requests, async ({ root, segments, query, headers, ...options }) => {
    const path = `${[root, ...segments].join('/')}?${query.map((pair) => pair.join('=')).join('&')}`;
    const { status } = await call(port, path, {
      ...options,
      headers: { 'content-type': 'application/json', ...headers },
    });
    assert.ok(status < 500 || (status === 503 && root === '/actuator/health'), `${status} ${lines.join('\n')}`);
  });
  await fc.assert(property, { seed: 4, numRuns: 600 });
});

test("a probe view answers on the management port, and the app's port keeps its own answer", async (t) => {
  const { surfaceInForce } = require('../../../dist/management/server/handler');
  const { port } = await started(t);
  const app = await listening(t, http.createServer());
  const group = { isLive: async () => false, answer: async (_, trusted) => ({ status: 503, body: { trusted } }) };
  t.mock.method(surfaceInForce(), 'health', () => group);
  assert.equal((await call(port, '/liveness')).status, 503);
  assert.deepEqual((await call(port, '/readiness')).body, { trusted: true });
  assert.equal((await call(app, '/liveness')).status, 200);
});

test('an id in expose, exclude or paths that names no endpoint gets a warning', async () => {
  const script = `const { availability, endpoint } = require('otel-actuator');
    endpoint('flags', { read: () => ({}) });
    availability.setReady(true);`;
  const env = { ACTUATOR_EXPOSE: '*,flags', ACTUATOR_EXCLUDE: 'logers', ACTUATOR_PATHS: 'scrape=/m,nothing=/n' };
  const { stderr } = await runScript(script, { env });
  assert.deepEqual(stderr.match(/\w+ names .*/g), [
    'exclude names "logers", which is no endpoint; did you mean "loggers"?',
    'paths names "nothing", which is no endpoint',
  ]);
});
