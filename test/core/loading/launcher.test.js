const assert = require('node:assert/strict');
const { mkdirSync, symlinkSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { buildKind } = require('../../../dist/core/loading/build-commands');
const { PEERS, REGISTER, launch } = require('../../support/app');
const { scratchFolder } = require('../../support/scratch');

const folder = scratchFolder();
function write(name, text) {
  mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  writeFileSync(path.join(folder, name), text);
  return path.join(folder, name);
}
async function run(...args) {
  const child = launch(process.execPath, args, { cwd: folder, env: { NODE_OPTIONS: `--require ${REGISTER}` } });
  assert.equal((await child.exited).code, 0, child.stderr);
  return child;
}

test('build commands are told from serving ones', () => {
  const kinds = {
    closed: [
      'next/dist/bin/next build --debug',
      '.pnpm/next@16.0.0/node_modules/next/dist/bin/next build',
      '.bin/nuxi generate',
      '@nuxt/cli/bin/nuxi.mjs build',
      'nuxt/bin/nuxt.mjs prepare',
      'vite/bin/vite.js --config dev build',
      'astro/astro.js build',
      '@sveltejs/kit/svelte-kit.js sync',
      '@react-router/dev/bin.js build',
      '@remix-run/dev/dist/cli.js vite:build',
      'nitropack/dist/cli/index.mjs build',
      '@angular/cli/bin/ng.js build',
      '@nestjs/cli/bin/nest.js build',
    ],
    open: [
      'next/dist/bin/next',
      'next/dist/bin/next dev',
      'next/dist/bin/next -p 4000',
      'webpack/bin/webpack.js',
      'rollup/dist/bin/rollup -c',
      '@nestjs/cli/bin/nest.js build --webpack --watch',
    ],
    undefined: [
      'next/dist/bin/next start build',
      'next/dist/server/lib/start-server.js',
      'nuxt/bin/nuxt.mjs preview',
      'vite/bin/vite.js --mode build',
      'vite/bin/vite.js preview --outDir build',
      '@react-router/serve/bin.js build',
      '@angular/cli/bin/ng.js serve',
      'webpack/bin/webpack.js --mode development serve',
      'next/node_modules/other/cli.js build',
    ],
  };
  for (const [kind, lines] of Object.entries(kinds)) {
    for (const [script, ...args] of lines.map((line) => line.split(' '))) {
      assert.equal(String(buildKind(`/app/node_modules/${script}`, args)), kind, `${script} ${args}`);
    }
  }
  assert.equal(buildKind('/app/next/server.js', ['build']), undefined);
});

test("the preload is idle in a build's processes and threads, but not in an app that a watcher starts", async () => {
  const report = (who) =>
    `if (globalThis[Symbol.for('otel-actuator')]) require('node:fs').writeSync(1, '${who}\\n');
    require('node:worker_threads').parentPort?.unref();`;
  const tool = write(
    'node_modules/@angular/cli/bin/ng.js',
    `${report('tool')}
    require('node:child_process').fork(${JSON.stringify(write('child.js', report('child')))});
    new (require('node:worker_threads').Worker)(${JSON.stringify(write('thread.js', report('thread')))});`,
  );
  const link = path.join(folder, 'ng');
  symlinkSync(tool, link);
  const active = async (...args) => (await run(link, ...args)).stdout.split('\n').filter(Boolean).sort();
  assert.deepEqual(await active('build'), []);
  assert.deepEqual(await active('build', '--watch'), ['child']);
  assert.deepEqual(await active('serve'), ['child', 'thread', 'tool']);
});

test('vite builds without a word from us', async () => {
  write('index.html', '<p>shop</p>');
  const { stdout, stderr } = await run(path.join(PEERS, 'vite/bin/vite.js'), 'build');
  assert.match(stdout, /built in/);
  assert.doesNotMatch(stderr, /otel-actuator/);
});

test("a launcher is known by its package, and an app's entry may have a tool's name", async () => {
  const report = "console.log(globalThis[Symbol.for('otel-actuator')] ? 'active' : 'idle')";
  write('shop/package.json', '{ "name": "shop" }');
  write('opt/yarn-v1.22.22/package.json', '{ "name": "yarn" }');
  const expected = {
    'shop/turbo.js': 'active',
    'shop/bin/npm-cli.js': 'active',
    'shop/node_modules/gateway/nx.js': 'active',
    'shop/node_modules/ts-node-dev/lib/wrap.js': 'active',
    'shop/node_modules/ts-node-dev/lib/bin.js': 'idle',
    'shop/node_modules/turbo/bin/turbo': 'idle',
    'shop/node_modules/nx/bin/nx.js': 'idle',
    'shop/.yarn/releases/yarn-4.9.1.cjs': 'idle',
    'shop/tools/yarn-1.22.19.js': 'idle',
    'opt/yarn-v1.22.22/bin/yarn.js': 'idle',
  };
  for (const [script, state] of Object.entries(expected)) {
    assert.equal((await run(write(script, report))).stdout.trim(), state, script);
  }
});
