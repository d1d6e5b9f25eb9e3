const assert = require('node:assert/strict');
const { mkdirSync, symlinkSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const esbuild = require('esbuild');
const { isChunk } = require('../../dist/measured/bundles');
const { ROOT, runScript } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

test("a bundler's paths are told from the app's own", () => {
  const chunks = [
    '.next/server/chunks/ssr/[root-of-the-server]__1a2b._',
    '.output/server/index',
    'build/server/chunks/orders',
    'dist/chunk-5JQXKZ2M',
    'build/server/assets/server-build-Bk_9xQ2a',
    'dist/main.3f2a1b9c0d',
    'dist/812.main',
  ];
  const own = [
    ...['dist/app', 'src/chunks/split', 'src/order-services', 'src/user.getUsers', 'src/my-user-api', 'pages/404'],
    ...['migrations/20240131120000-users', 'src/auth.oauth2V2', 'src/orders.OrderDTO', 'unknown'],
  ];
  assert.deepEqual([...chunks, ...own].filter(isChunk), chunks);
});

/** Bundles an app whose measured functions are in a chunk of their own, and runs it. */
async function runBundle(options, build) {
  const folder = scratchFolder();
  mkdirSync(path.join(folder, 'node_modules'));
  symlinkSync(ROOT, path.join(folder, 'node_modules', 'otel-actuator'));
  writeFileSync(path.join(folder, 'package.json'), '{ "name": "shop", "type": "module" }');
  writeFileSync(path.join(folder, 'main.js'), "import('./orders.js');");
  writeFileSync(
    path.join(folder, 'orders.js'),
    `import { measured } from 'otel-actuator';
    import { readTimer } from 'otel-actuator/testing';
    measured(${options}, function place() {})();
    measured(${options}, function cancel() {})();
    console.log(readTimer('t', { class_name: 'bundle' }).count);`,
  );
  const common = { absWorkingDir: folder, bundle: true, minify: true, platform: 'node', outdir: 'dist' };
  await esbuild.build({ ...common, entryPoints: ['main.js'], logLevel: 'error', ...build });
  return runScript(path.join(folder, 'dist', build.format === 'esm' ? 'main.js' : 'main.cjs'), { preload: false });
}

const split = { format: 'esm', splitting: true, packages: 'external' };
const warnings = ({ stderr }) => stderr.match(/className and methodName/g)?.length ?? 0;

test("a chunk's path stays out of the labels, with one warning", async () => {
  const run = await runBundle("'t'", split);
  assert.deepEqual([run.stdout, warnings(run)], ['2\n', 1], run.stderr);
});

test('a minified bundle that holds us gets the warning too', async () => {
  const run = await runBundle("'t'", { format: 'cjs', outExtension: { '.js': '.cjs' } });
  assert.deepEqual([run.stdout, warnings(run)], ['0\n', 1], run.stderr);
});

test('functions that are given their names get no warning', async () => {
  const run = await runBundle("{ name: 't', className: 'Orders', methodName: 'place' }", split);
  assert.deepEqual([run.stdout, run.stderr], ['0\n', '']);
});
