const assert = require('node:assert/strict');
const path = require('node:path');
const { before, describe, test } = require('node:test');
const { scrape } = require('../support/scrape');
const { NITRO, REACT_ROUTER, SVELTEKIT } = require('./fixtures/built-apps');
const { assertRoutes, assertShutsDown, build, deploy, project, sample, serve } = require('./project');

const PRELOAD = ['--require', 'otel-actuator/register'];
const VITE = 'node_modules/vite/bin/vite.js';

describe('SvelteKit', () => {
  let folder;
  before(async () => {
    const peers = ['@sveltejs/kit', '@sveltejs/adapter-node', '@sveltejs/vite-plugin-svelte', 'svelte', 'vite'];
    folder = project(peers, SVELTEKIT.files);
    await build(folder, [VITE, 'build']);
  });
  const start = (t, env) => serve(t, folder, [...PRELOAD, 'build'], { env });

  for (const spans of [true, false]) {
    test(`routes, with spans ${spans ? 'on' : 'off'}`, async (t) => {
      await assertRoutes(
        await start(t, { ACTUATOR_HTTP_SPANS: spans, ACTUATOR_HTTP_ROUTES: '/_app/**' }),
        SVELTEKIT.routes,
      );
    });
  }

  test('a graceful shutdown, in which sveltekit:shutdown is emitted', async (t) => {
    assert.match((await assertShutsDown(t, start, '/slow')).stdout, /sveltekit:shutdown SIGTERM/);
  });
});

describe("Nitro's .output", () => {
  let output;
  before(async () => {
    const folder = project(['nitropack'], NITRO.files);
    await build(folder, ['node_modules/nitropack/dist/cli/index.mjs', 'build']);
    output = deploy(path.join(folder, '.output'));
  });
  const start = (t, env) => serve(t, output, ['server/index.mjs'], { env });

  for (const spans of [true, false]) {
    test(`routes, with spans ${spans ? 'on' : 'off'}`, async (t) => {
      const app = await start(t, { ACTUATOR_HTTP_SPANS: spans });
      await assertRoutes(app, NITRO.routes);
      assert.equal((await fetch(`${app.management}/actuator/ui`)).status, 200);
    });
  }

  test("a graceful shutdown, which waits for Nitro's close hooks", async (t) => {
    assert.match((await assertShutsDown(t, start, '/slow')).stdout, /nitro closed/);
  });
});

describe('React Router', () => {
  let folder;
  before(async () => {
    const peers = ['@react-router/dev', '@react-router/node', '@react-router/serve', 'react-router', 'isbot'];
    folder = project([...peers, 'react', 'react-dom', 'vite'], REACT_ROUTER.files);
    await build(folder, ['node_modules/@react-router/dev/bin.js', 'build']);
  });
  const SERVE = ['node_modules/@react-router/serve/bin.js', 'build/server/index.js'];
  const start = (t, env) => serve(t, folder, [...PRELOAD, ...SERVE], { env });

  test('routes', async (t) => assertRoutes(await start(t), REACT_ROUTER.routes));

  test('a graceful shutdown', (t) => assertShutsDown(t, start, '/slow'));
});

test("an esbuild bundle in ES module format runs with the manual's banner", async (t) => {
  const folder = project(['esbuild', 'express'], {
    'build.js': sample("from 'esbuild'"),
    'app.js': `import 'otel-actuator/register';
      import { createRequire } from 'node:module';
      import express from 'express';
      import { measured } from 'otel-actuator';
      const find = measured({ name: 'find', className: 'Orders', methodName: 'find' }, () => typeof createRequire);
      express().get('/orders/:id', (_, response) => response.end(find())).listen(process.env.PORT, '127.0.0.1');`,
  });
  await build(folder, ['build.js'], { preload: false });
  const output = deploy(path.join(folder, 'out'));
  const start = (t, env) => serve(t, output, ['app.mjs'], { env });
  const app = await start(t);
  await assertRoutes(app, { '/orders/7': '200 /orders/:id' });
  const scraped = await scrape(app.management);
  assert.equal(scraped.value('find_seconds_count', { class_name: 'Orders' }), 1);
  assert.ok(scraped.value('v8js_memory_heap_used_bytes') > 0);
  assert.equal((await fetch(`${app.management}/actuator/ui`)).status, 200);
});
