const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { endpoint, handler, isProbe } = require('otel-actuator');
const { call, listening, started } = require('../../support/management');

const withExpress = (express) => express().use(express.json(), handler(), (_, response) => response.end('app'));
const APPS = {
  'Express 5, after a body parser': () => withExpress(require('express')),
  'Express 4, after a body parser': () => withExpress(require('express4')),
  Koa: () =>
    new (require('koa'))()
      .use(handler())
      .use((context) => Object.assign(context, { body: 'app' }))
      .callback(),
  async Fastify() {
    const app = require('fastify')()
      .addHook('onRequest', handler())
      .get('/', () => 'app');
    await app.ready();
    return app.routing;
  },
  'node:http': () => (request, response) => handler()(request, response, () => response.end('app')),
};

for (const [name, create] of Object.entries(APPS)) {
  test(`handler() in ${name}`, async (t) => {
    await started(t, { port: false, token: 'secret' });
    t.after(endpoint('double', { write: { params: { n: 'number' }, handle: ({ params }) => ({ n: params.n * 2 }) } }));
    const port = await listening(t, http.createServer(await create()));
    const headers = { authorization: 'Bearer secret' };
    assert.equal((await call(port, '/')).text, 'app');
    assert.deepEqual((await call(port, '/actuator/double', { method: 'POST', headers, json: { n: 2 } })).body, {
      n: 4,
    });
    assert.match((await call(port, '/metrics', { headers })).text, /^# TYPE /m);
    assert.equal((await call(port, '/metrics')).status, 401);
  });
}

test('links carry the path under which handler() is mounted', async (t) => {
  await started(t, { port: false });
  const port = await listening(t, http.createServer(require('express')().use('/ops', handler())));
  assert.equal((await call(port, '/ops/actuator')).body._links.self.href, `http://127.0.0.1:${port}/ops/actuator`);
});

test('isProbe() follows renamed paths', async (t) => {
  await started(t, { port: false, paths: { liveness: '/livez' } });
  for (const url of ['/livez', '/readiness?x']) assert.equal(isProbe({ method: 'GET', url }), true);
  for (const url of ['/liveness', '/metrics', '/livez/x', '/actuator/health/../../admin']) {
    assert.equal(isProbe({ method: 'GET', url }), false, url);
  }
  assert.equal(isProbe({ method: 'POST', url: '/livez' }), false);
});

test('what handler() serves reaches no HTTP timer', async (t) => {
  const { localScrape } = require('../../support/scrape');
  await started(t, { port: false });
  const port = await listening(t, http.createServer(withExpress(require('express'))));
  const count = async () => (await localScrape()).value('http_server_request_duration_seconds_count') ?? 0;
  const before = await count();
  for (const path of ['/metrics', '/readiness', '/actuator/info', '/liveness', '/']) await call(port, path);
  assert.equal(await count(), before + 1);
});
