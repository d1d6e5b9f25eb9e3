const assert = require('node:assert/strict');
const path = require('node:path');
const { before, describe, test } = require('node:test');
const { PEERS, freePort, waitFor } = require('../support/app');
const { startCollector } = require('../support/collector');
const { scrape } = require('../support/scrape');
const { HONO_APP } = require('./fixtures/hono-app');
const { REQUESTS, assertRoutes, project, serve } = require('./project');

const CALLS = 'http_client_request_duration_seconds_count';
const ADDRESS = "port: Number(process.env.PORT), hostname: '127.0.0.1'";

const HEAD = `import 'otel-actuator/register';
  import process from 'node:process';
  import { currentRequest, measured, onShutdown } from 'otel-actuator';
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const find = measured({ name: 'find', span: true }, async function find() { return 'found'; });
  async function slow() {
    console.log('slow began');
    await sleep(1500);
    console.log('slow ended');
    return 'slow';
  }
  if (process.env.ACTUATOR_SHUTDOWN_GRACEFUL) onShutdown(() => console.log('hook ran'));`;

const FILES = {
  'express.js': `${HEAD} import express from 'express'; import http from 'node:http';
    const own = 'http://127.0.0.1:' + process.env.PORT;
    const outcome = (call) => call.then((response) => response.text(), (error) => error.name);
    express()
      .use('/tenants/:id', express.Router().get('/orders/:order', async (_, response) => response.end(await find())))
      .get('/fail', () => { throw new RangeError('bad'); })
      .get('/slow', async (_, response) => response.end(await slow()))
      .get('/calls', async (request, response) => {
        await new Promise((resolve) => http.get(own + '/missing', (answer) => answer.resume().on('end', resolve)));
        const leaving = new AbortController();
        setTimeout(() => leaving.abort(), 100);
        response.json(await Promise.all([
          fetch(new Request(own + '/tenants/1/orders/2')),
          fetch('data:,inline'),
          fetch(own + '/slow', { signal: AbortSignal.timeout(100) }),
          fetch(own + '/slow', { signal: leaving.signal }),
          fetch('http://127.0.0.1:' + request.query.closed).catch(() => new Response('refused')),
        ].map(outcome)));
      })
      .listen(process.env.PORT, '127.0.0.1');`,
  'hono.js': `${HEAD} ${HONO_APP.source.replace("import { currentRequest } from 'otel-actuator';", '')}
    hono.get('/slow', async (c) => c.text(await slow()));
    if (globalThis.Deno) Deno.serve({ ${ADDRESS} }, hono.fetch);
    export default { ${ADDRESS}, fetch: hono.fetch };`,
  'bun-routes.js': `${HEAD}
    class App {
      #text = 'own';
      port = Number(process.env.PORT);
      hostname = '127.0.0.1';
      routes = {
        '/static': new Response('static'),
        '/orders/:id': { GET: (request) => new Response(request.params.id + ' ' + currentRequest().route) },
        '/fail/:id': async () => { throw new RangeError('bad'); },
        '/reload': () => (server.reload({ routes: { '/new/:id': () => new Response() } }), new Response()),
      };
      fetch = () => new Response(this.#text, { status: 404 });
      error() { return new Response('handled', { status: 500 }); }
    }
    const server = Bun.serve(new App());`,
};

let folder;
before(() => {
  folder = project(['express', 'hono'], FILES);
});

const RUNTIMES = {
  Bun: ['bun', '--no-install'],
  Deno: ['deno', 'run', '-A', '--no-lock', '--node-modules-dir=manual'],
};

function start(t, runtime, file, env) {
  const [name, ...flags] = RUNTIMES[runtime];
  const command = path.join(PEERS, '.bin', name);
  return serve(t, folder, [...flags, file], { command, env: { DENO_DIR: path.join(folder, '.deno'), ...env } });
}

for (const runtime of Object.keys(RUNTIMES)) {
  describe(runtime, () => {
    test('Express turns ready, and its requests and measured calls are timed', async (t) => {
      const app = await start(t, runtime, 'express.js');
      await assertRoutes(app, {
        '/tenants/1/orders/2': '200 /tenants/:id/orders/:order',
        '/fail': '500 /fail RangeError',
        '/missing': '404 NOT_FOUND',
      });
      assert.equal((await scrape(app.management)).value('find_seconds_count', { status: 'success' }), 1);
      assert.equal(app.stderr.match(new RegExp(`on ${runtime}, .*docs/bundlers-and-runtimes.md`, 'g')).length, 1);
      for (const endpoint of ['health', 'info', 'ui', 'httpexchanges', 'mappings', 'startup', 'metrics']) {
        assert.equal((await fetch(`${app.management}/actuator/${endpoint}`)).status, 200, endpoint);
      }
    });

    test('outgoing calls are timed once each, by their outcome', async (t) => {
      const app = await start(t, runtime, 'express.js');
      const closed = await freePort();
      const { text } = await app.get(`/calls?closed=${closed}`);
      assert.deepEqual(JSON.parse(text), ['found', 'inline', 'TimeoutError', 'AbortError', 'refused']);
      const scraped = await scrape(app.management);
      const kinds = [
        { status: 'success', http_response_status_code: 200 },
        { error_type: 404 },
        { error_type: 'TimeoutError' },
        { status: 'cancelled' },
        { status: 'error', server_port: closed },
        {},
      ];
      assert.deepEqual(
        kinds.map((labels) => scraped.value(CALLS, labels)),
        [1, 1, 1, 1, 1, 5],
      );
    });

    test("Hono on the runtime's own server", async (t) => {
      const app = await start(t, runtime, 'hono.js', { ACTUATOR_HTTP_SPANS: runtime === 'Bun' });
      await assertRoutes(app, HONO_APP.routes);
      await app.get('/any/7?token=hunter2', { headers: { cookie: 'id=hunter2' } });
      const exchanges = await (await fetch(`${app.management}/actuator/httpexchanges`)).text();
      assert.ok(exchanges.includes(`${app.url}/any/7?token=`), exchanges);
      assert.doesNotMatch(exchanges, /hunter2/);
    });

    test('SIGTERM ends the process once its spans are exported', async (t) => {
      const collector = await startCollector(t);
      const app = await start(t, runtime, 'express.js', { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: 600_000 });
      await assertRoutes(app, { '/tenants/1/orders/2': '200 /tenants/:id/orders/:order' });
      app.child.kill('SIGTERM');
      assert.deepEqual(await app.exited, { code: null, signal: 'SIGTERM' });
      assert.deepEqual(collector.spans.map(({ name }) => name).sort(), [
        'GET /tenants/:id/orders/:order',
        'express.find',
      ]);
    });

    for (const file of ['express.js', 'hono.js']) {
      test(`a client that leaves is counted, and a graceful shutdown drains: ${file}`, async (t) => {
        const app = await start(t, runtime, file, { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' });
        const leaving = new AbortController();
        const left = app.get('/slow', { signal: leaving.signal }).catch(() => {});
        await app.printed(/slow began/);
        leaving.abort();
        await left;
        await waitFor(async () => (await scrape(app.management)).value(REQUESTS, { http_route: '/slow' }));
        const status = runtime === 'Deno' && file === 'hono.js' ? 'success' : 'cancelled';
        assert.equal((await scrape(app.management)).value(REQUESTS, { status }), 1);
        const slow = app.get('/slow');
        await app.printed(/slow began.*slow began/s);
        app.child.kill('SIGTERM');
        assert.equal((await slow).text, 'slow');
        assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
        assert.match(app.stdout, /slow ended.*slow ended\nhook ran/s);
        assert.doesNotMatch(app.stderr, /failed|in time|are cut|legacy/);
      });
    }
  });
}

test("Bun's routes need no set-up, also after a reload", async (t) => {
  const app = await start(t, 'Bun', 'bun-routes.js');
  const texts = ['/static', '/orders/7', '/fail/7', '/missing'].map(async (target) => (await app.get(target)).text);
  assert.deepEqual(await Promise.all(texts), ['static', '7 /orders/:id', 'handled', 'own']);
  await assertRoutes(app, {
    '/orders/7': '200 /orders/:id',
    '/fail/7': '500 /fail/:id RangeError',
    '/missing': '404 NOT_FOUND',
    '/reload': '200 /reload',
    '/new/7': '200 /new/:id',
  });
});
