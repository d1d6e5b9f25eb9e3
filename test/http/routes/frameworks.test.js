const assert = require('node:assert/strict');
const { once } = require('node:events');
const path = require('node:path');
const { test } = require('node:test');
const WebSocket = require('ws');
const { compilePatterns } = require('../../../dist/http/routes/path-pattern');
const { runApp, waitFor } = require('../../support/app');
const { scrape } = require('../../support/scrape');

const NAME = 'http_server_request_duration_seconds_count';
const FRAMEWORKS = [
  'Express 4',
  'Express 5',
  'Fastify',
  'NestJS on Express',
  'NestJS on Fastify',
  'Koa',
  'Hono',
  'hapi',
  'restify',
];
const MODES = [
  ['CommonJS', 'framework-app.cjs', {}],
  ['an ES module, without spans', 'framework-app.mjs', { preload: '--import', env: { ACTUATOR_HTTP_SPANS: 'false' } }],
];

for (const framework of FRAMEWORKS) {
  for (const [mode, file, options] of MODES) {
    const skip = framework === 'restify' && Number.parseInt(process.versions.node, 10) >= 24;
    test(`${framework} as ${mode}`, { skip: skip && 'restify 11 does not load on Node 24' }, async (t) => {
      const { url, management, printed } = await runApp(t, path.join(__dirname, 'fixtures', file), {
        ...options,
        args: [framework],
      });
      const get = async (route, init) => {
        const response = await fetch(url + route, init);
        return { text: await response.text(), headers: response.headers };
      };
      for (const id of ['orders', '7'])
        assert.equal((await get(`/tenants/${id}/orders/7`)).headers.get('x-intercepted'), 'yes');
      await get('/tenants/1/orders/2', { method: 'HEAD' });
      for (const route of ['/api/fail/1', '/missing/1', '/missing/2', '/liveness']) await get(route);
      assert.equal((await get('/events')).text, 'data: 1\n\ndata: 2\n\n');
      const leaving = new AbortController();
      const left = get('/hang/1', { signal: leaving.signal }).catch(() => {});
      await printed(/hanging/);
      leaving.abort();
      await left;
      const socket = new WebSocket(url.replace('http', 'ws'));
      assert.equal(String((await once(socket, 'message'))[0]), 'hello');
      socket.close();

      await waitFor(async () => (await scrape(management)).value(NAME, { status: 'cancelled' }));
      const scraped = await scrape(management);
      const plain = (route) => route.replace(/\{(\w+)\}/g, ':$1');
      const series = scraped
        .all(NAME)
        .filter(({ value }) => value > 0)
        .map(
          ({ labels, value }) => `${labels.http_request_method} ${plain(labels.http_route)} ${labels.status} ${value}`,
        );
      assert.deepEqual(series.map((line) => line.replace(/NOT_FOUND \w+/, 'NOT_FOUND')).sort(), [
        'GET /api/fail/:id error 1',
        'GET /events success 1',
        'GET /hang/:id cancelled 1',
        'GET /tenants/:id/orders/:order success 2',
        'GET NOT_FOUND 2',
        'HEAD /tenants/:id/orders/:order success 1',
      ]);
      assert.equal(scraped.value('actuator_errors_total'), undefined);
      await printed(/completed true/);
      const refused = await fetch(`${url}/tenants/closed/orders/1?token=hunter2`, {
        headers: { cookie: 'id=hunter2', 'x-api-key': 'hunter2' },
      });
      assert.equal(refused.status, 403);
      const exchanges = await waitFor(async () => {
        const text = await (await fetch(`${management}/actuator/httpexchanges`)).text();
        return text.includes('/tenants/closed') && text;
      });
      assert.doesNotMatch(exchanges, /hunter2/);
      // Hono's errors and its list of routes cannot be read from outside.
      if (framework !== 'Hono') assert.equal(scraped.value(NAME, { error_type: 'RangeError' }), 1);
      if (framework !== 'Hono')
        assert.match(
          plain(await (await fetch(`${management}/actuator/mappings`)).text()),
          /"patterns":\["\/tenants\/:id\/orders\/:order"\]/,
        );
    });
  }
}

test('mounts made before start() keep their ids out of the route', async (t) => {
  const script = `const express = require('express4');
    const app = express().use('/tenants/:id', express.Router().get('/orders', (_, response) => response.end()));
    require('otel-actuator').start();
    const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
  const { url, management } = await runApp(t, script, { preload: false });
  for (const id of [1, 2]) await fetch(`${url}/tenants/${id}/orders`);
  assert.equal(
    await waitFor(async () => (await scrape(management)).value(NAME, { http_route: '/tenants/:id/orders' })),
    2,
  );
});

test('path patterns', () => {
  const match = compilePatterns(['/a/:id', '/files/**/*.js', '/admin/**']);
  const paths = ['/a/1?x=/y', '/a/1/2', '/files/x.js', '/files/a/b/x.js', '/files/x.css', '/admin', '//admin/x/'];
  assert.deepEqual(paths.map(match), [
    '/a/:id',
    undefined,
    '/files/**/*.js',
    '/files/**/*.js',
    undefined,
    '/admin/**',
    '/admin/**',
  ]);
});

for (const name of ['express4', 'express']) {
  test(`${name} names the error that middleware hands to an error handler`, async (t) => {
    const script = `const server = require('${name}')()
      .use((_request, _response, next) => next(new RangeError('refused')))
      .use((_error, _request, response, _next) => response.status(500).end())
      .listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
    const { url, management } = await runApp(t, script);
    await fetch(`${url}/orders/1`);
    assert.equal(await waitFor(async () => (await scrape(management)).value(NAME, { error_type: 'RangeError' })), 1);
  });
}
