const assert = require('node:assert/strict');
const { test } = require('node:test');
const { REGISTER } = require('../support/app');
const { appFolder } = require('../support/scratch');
const { HONO_APP } = require('./fixtures/hono-app');
const { assertRoutes, sample, serve, write } = require('./project');

function run(t, files, env) {
  const folder = appFolder();
  write(folder, files);
  return serve(t, folder, ['--require', REGISTER, 'app.mjs'], { env });
}

for (const spans of [true, false]) {
  const env = { ACTUATOR_HTTP_SPANS: spans };

  test(`the Hono recipe, with spans ${spans ? 'on' : 'off'}`, async (t) => {
    const source = `${HONO_APP.source} import { serve } from '@hono/node-server';
      serve({ fetch: hono.fetch, port: Number(process.env.PORT), hostname: '127.0.0.1' });`;
    await assertRoutes(await run(t, { 'app.mjs': source }, env), HONO_APP.routes);
  });

  test(`the tRPC recipe, with spans ${spans ? 'on' : 'off'}`, async (t) => {
    const source = `import { initTRPC, TRPCError } from '@trpc/server';
      import { createHTTPServer } from '@trpc/server/adapters/standalone';
      import * as recipe from './recipe.mjs';
      const { router, procedure } = initTRPC.create();
      const orders = router({
        list: procedure.query(() => []),
        fail: procedure.query(() => { throw new RangeError('bad'); }),
        gone: procedure.query(() => { throw new TRPCError({ code: 'NOT_FOUND' }); }),
      });
      createHTTPServer({ router: router({ orders }), basePath: '/trpc/', ...recipe }).listen(process.env.PORT, '127.0.0.1');`;
    await assertRoutes(await run(t, { 'app.mjs': source, 'recipe.mjs': sample('/trpc/(batch)') }, env), {
      '/trpc/orders.list': '200 /trpc/orders.list',
      '/trpc/orders.list?batch=1': '200 /trpc/orders.list',
      '/trpc/orders.fail': '500 /trpc/orders.fail RangeError',
      '/trpc/orders.gone': '404 /trpc/orders.gone',
      '/trpc/made.up': '404 NOT_FOUND',
      '/trpc/orders.list,orders.list?batch=1': '200 /trpc/(batch)',
      '/trpc/orders.list,orders.fail?batch=1': '207 /trpc/(batch) RangeError',
    });
  });
}

test('restify needs no set-up, also when its server was made before start()', async (t) => {
  const folder = appFolder();
  const source = `${sample("require('restify')")}
    server.pre((request, response, next) => (request.url === '/early' ? (response.send(401), next(false)) : next()));
    server.use((request, _response, next) => next(request.params.order === 'bad' ? new RangeError('bad') : undefined));
    server.get('/files/*', async function sendFile(_, response) { response.send('file'); });
    require('otel-actuator').start();
    server.listen(process.env.PORT, '127.0.0.1');`;
  write(folder, { 'app.cjs': source });
  const app = await serve(t, folder, ['app.cjs']);
  const mappings = await (await fetch(`${app.management}/actuator/mappings`)).text();
  assert.match(mappings, /"restify".*\/orders\/:order.*sendFile/);
  await assertRoutes(app, {
    '/orders/7': '200 /orders/:order',
    '/orders/bad': '500 /orders/:order RangeError',
    'PUT /orders/7': '405 UNKNOWN',
    '/files/a/b': '200 /files/*',
    '/early': '401 UNKNOWN',
    '/missing': '404 NOT_FOUND',
  });
});

test("a span's route outranks a catch-all, unless it is only the mount's", async (t) => {
  const source = `import { trace } from '@opentelemetry/api'; import express from 'express';
    function answer(request, response) {
      const { route } = request.query;
      if (route) trace.getActiveSpan().setAttribute('http.route', route);
      response.end();
    }
    express().get('/api/*rest', answer).get('/own/:id', answer).listen(process.env.PORT, '127.0.0.1');`;
  await assertRoutes(await run(t, { 'app.mjs': source }), {
    '/api/users/7?route=/api/users/:id': '200 /api/users/:id',
    '/api/users/7?route=/api': '200 /api/*rest',
    '/api/users/7?route=/*': '200 /api/*rest',
    '/api/users/7': '200 /api/*rest',
    '/own/7?route=/other': '200 /own/:id',
  });
});
