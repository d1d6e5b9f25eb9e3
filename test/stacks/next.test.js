const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { before, describe, test } = require('node:test');
const { waitFor } = require('../support/app');
const { startCollector } = require('../support/collector');
const { scrape } = require('../support/scrape');
const { BOTH_ROUTERS, CACHE_COMPONENTS } = require('./fixtures/next-app');
const { REQUESTS, assertRoutes, assertShutsDown, build, deploy, project, sample, serve, write } = require('./project');

const PEERS = ['next', 'react', 'react-dom'];
const NEXT = 'node_modules/next/dist/bin/next';
const START = [NEXT, 'start', '-H', '127.0.0.1'];
const PRELOAD = { NODE_OPTIONS: '--require otel-actuator/register' };

/** Next.js would otherwise ask the npm registry for upgrades. */
const OFFLINE = 'agentRules: false, experimental: { agentUpgrade: false }';
const config = (more) => sample('// next.config.js').replace('default {', `default { ${OFFLINE}, ${more},`);
/** The manual's file, which starts us only where the test has no preload. */
const INSTRUMENTATION = `${sample('// instrumentation.js').replace('function register', 'function startActuator')}
  export async function register() {
    if (!process.env.PRELOADED) await startActuator();
    if (process.env.NEXT_RUNTIME === 'nodejs') console.log('ready in register():', (await import('otel-actuator')).availability.isReady());
    if (process.env.NEXT_RUNTIME === 'nodejs') (await import('otel-actuator')).onShutdown(() => console.log('hook ran'));
  }`;
const PRELOADED = { ...PRELOAD, PRELOADED: '1' };

const routes = (buildId, thrown) => ({
  '/': '200 /',
  '/orders/7': '200 /orders/[id]',
  '/orders/gone': '404 /orders/[id]',
  '/orders/bad': `500 /orders/[id]${thrown}`,
  '/docs/a/b': '200 /docs/[...slug]',
  '/docs/unlisted': '404 /docs/[...slug]',
  '/api/items/7': '200 /api/items/[id]',
  '/api/items/bad': `500 /api/items/[id]${thrown}`,
  'DELETE /api/items/7': '405 /api/items/[id]',
  '/api/edge/7': '200 /api/edge/[id]',
  '/api/who/7': '200 /api/who/[id]',
  '/about': '200 /about',
  '/posts/7': '200 /posts/[id]',
  '/posts/gone': '404 /posts/[id]',
  '/posts/bad': `500 /posts/[id]${thrown}`,
  [`/_next/data/${buildId}/posts/7.json`]: '200 /posts/[id]',
  '/api/users/7': '200 /api/users/[id]',
  '/missing/7': '404 NOT_FOUND',
  '/_not-found': '404 NOT_FOUND',
  '/orders/%E0': '400 UNKNOWN',
  '/private/7': '401 /private/**',
  '/moved/7': '307 REDIRECTION',
  '/robots.txt': '200 UNKNOWN',
  [`/_next/static/${buildId}/_buildManifest.js`]: '200 /_next/static/**',
  '/_next/static/missing.js': '404 NOT_FOUND',
  '/_next/image?url=x': '400 /_next/image',
});

describe('Next.js with both routers', () => {
  let folder;
  let standalone;
  let buildId;
  before(async () => {
    folder = project([...PEERS, 'express'], {
      ...BOTH_ROUTERS,
      'instrumentation.js': INSTRUMENTATION,
      'next.config.js': config("output: 'standalone'"),
    });
    await build(folder, [NEXT, 'build']);
    buildId = fs.readFileSync(path.join(folder, '.next/BUILD_ID'), 'utf8');
    standalone = deploy(path.join(folder, '.next/standalone'));
    for (const assets of ['.next/static', 'public']) {
      fs.cpSync(path.join(folder, assets), path.join(standalone, assets), { recursive: true });
    }
  });
  const ways = {
    'the preload': (t, env) => serve(t, folder, START, { env: { ...PRELOADED, ...env } }),
    'start() in standalone output': (t, env) => serve(t, standalone, ['server.js'], { env }),
  };

  for (const [way, start] of Object.entries(ways)) {
    for (const spans of [true, false]) {
      test(`routes, with ${way} and spans ${spans ? 'on' : 'off'}`, async (t) => {
        const app = await start(t, { ACTUATOR_HTTP_SPANS: spans, ACTUATOR_HTTP_ROUTES: '/private/**' });
        await assertRoutes(app, routes(buildId, spans ? ' RangeError' : ''));
        if (spans) assert.equal((await app.get('/api/who/7')).text, '/api/who/[id]', 'currentRequest() after proxy.js');
        await app.get('/alias/7');
        const scraped = await scrape(app.management);
        assert.ok(scraped.value('orders_find_seconds_count', { class_name: 'Orders', status: 'success' }) >= 2);
        assert.equal(scraped.value('health_status', { component: 'orders', status: 'UP' }), 1);
        assert.equal((await fetch(`${app.management}/actuator/ui`)).status, 200);
        assert.doesNotMatch(app.stderr, /MaxListeners/);
      });
    }

    test(`a graceful shutdown waits for after(), with ${way}`, async (t) => {
      const app = await assertShutsDown(t, start, 'POST /api/slow');
      assert.match(app.stdout, /after\(\) ended\nhook ran/);
    });
  }

  test('under the preload, the app is not ready until Next.js has loaded it', async (t) => {
    const app = await ways['the preload'](t);
    await app.printed(/ready in register/);
    assert.match(app.stdout, /ready in register\(\): false/);
  });

  test('a graceful shutdown with NEXT_MANUAL_SIG_HANDLE', async (t) => {
    const start = (t, env) => ways['the preload'](t, { ...env, NEXT_MANUAL_SIG_HANDLE: 'true' });
    assert.match((await assertShutsDown(t, start, 'POST /api/slow')).stdout, /hook ran/);
  });

  test('without a graceful shutdown, Next.js exits as ever, and the last request is exported', async (t) => {
    const collector = await startCollector(t);
    const app = await ways['the preload'](t, { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: 600_000 });
    const slow = app.get('/api/slow', { method: 'POST', headers: { connection: 'close' } });
    await app.printed(/slow began/);
    app.child.kill('SIGTERM');
    assert.equal((await slow).text, 'slow');
    assert.deepEqual(await app.exited, { code: 143, signal: null });
    assert.ok(collector.spans.some(({ attributes }) => attributes['url.path'] === '/api/slow'));
  });

  test('the log tells of unnamed functions, of unnamed routes, and of an exit in mid-shutdown', async (t) => {
    write(folder, { 'exits.cjs': "process.on('SIGTERM', () => process.exit(3));" });
    const env = { ...PRELOADED, ACTUATOR_SHUTDOWN_GRACEFUL: 'true' };
    const app = await serve(t, folder, ['--require', './exits.cjs', ...START], { env });
    await app.get('/api/unnamed');
    assert.equal((await scrape(app.management)).value('unnamed_seconds_count', { class_name: 'bundle' }), 1);
    await app.printed(/in a bundle.*className/);
    for (let sent = 0; sent < 100; sent++) await app.get('/robots.txt');
    await app.printed(/most requests are labelled http_route="UNKNOWN"/);
    app.child.kill('SIGTERM');
    assert.equal((await app.exited).code, 3);
    assert.match(app.stderr, /exited with code 3 in the middle of a graceful shutdown/);
  });

  test("a page outranks a custom server's catch-all", async (t) => {
    write(folder, {
      'custom.js': `import express from 'express'; import next from 'next';
        const app = next({}); await app.prepare();
        express().get('/own/:id', (_, response) => response.end())
          .all('/{*rest}', (request, response) => app.getRequestHandler()(request, response))
          .listen(process.env.PORT, '127.0.0.1');`,
    });
    await assertRoutes(await serve(t, folder, ['custom.js'], { env: PRELOADED }), {
      '/own/7': '200 /own/:id',
      '/orders/7': '200 /orders/[id]',
      '/docs/a/b': '200 /docs/[...slug]',
      '/robots.txt': '200 /{*rest}',
      '/missing': '404 NOT_FOUND',
    });
  });
});

describe('Next.js with cacheComponents', () => {
  let folder;
  before(() => {
    folder = project(PEERS, {
      ...CACHE_COMPONENTS,
      'instrumentation.js': INSTRUMENTATION,
      'next.config.js': config('cacheComponents: true'),
    });
  });

  test('a page that is prerendered on demand may hold a span', async (t) => {
    await build(folder, [NEXT, 'build']);
    const collector = await startCollector(t);
    const app = await serve(t, folder, START, { env: { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: 50 } });
    await assertRoutes(app, { '/': '200 /', '/orders/7': '200 /orders/[id]', '/orders/8': '200 /orders/[id]' });
    await waitFor(() => collector.spans.some(({ name }) => /find/.test(name)));
    assert.doesNotMatch(app.stderr, /Error/);
  });

  test('under next dev the server owns the port, and a reload keeps the counts', async (t) => {
    const app = await serve(t, folder, [NEXT, 'dev', '-H', '127.0.0.1'], { env: PRELOADED });
    await assertRoutes(app, { '/orders/7': '200 /orders/[id]' });
    write(folder, { 'lib/orders.js': CACHE_COMPONENTS['lib/orders.js'].replace('=> id)', "=> 'reloaded')") });
    await waitFor(async () => (await app.get('/orders/7')).text.includes('reloaded'));
    await waitFor(async () => (await scrape(app.management)).value(REQUESTS, { http_route: '/orders/[id]' }) >= 2);
    assert.equal((await scrape(app.management)).all('orders_find_seconds_count', { status: 'success' }).length, 1);
    assert.equal(app.stderr.match(/otel-actuator: management/g).length, 1, app.stderr);
    assert.equal(app.stderr.match(/registered again/g).length, 1, app.stderr);
  });
});
