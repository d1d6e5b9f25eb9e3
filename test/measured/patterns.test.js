const assert = require('node:assert/strict');
const { cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const esbuild = require('esbuild');
const { REGISTER, runApp, runScript } = require('../support/app');
const { appFolder } = require('../support/scratch');
const { scrape } = require('../support/scrape');

const APPS = appFolder();

/** An app with these files, and with those of a fixture. It finds this package in its own node_modules. */
function appOf(fixture, files = {}, type = 'commonjs') {
  const root = mkdtempSync(path.join(APPS, 'app-'));
  if (fixture) cpSync(path.join(__dirname, 'fixtures/patterns', fixture), root, { recursive: true });
  const all = {
    'package.json': JSON.stringify({ name: 'shop', type }),
    'node_modules/otel-actuator/index.js': `module.exports = require(${JSON.stringify(require.resolve('otel-actuator'))});`,
    ...files,
  };
  for (const [file, text] of Object.entries(all)) {
    mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
    writeFileSync(path.join(root, file), text);
  }
  return root;
}

function callsIn(metrics, name = 'method_duration') {
  const calls = {};
  for (const { labels, value } of metrics.all(`${name}_seconds_count`)) {
    const key = `${labels.class_name} ${labels.method_name}`;
    calls[key] = (calls[key] ?? 0) + value;
  }
  return calls;
}

/** Runs an app with us and without. It must print the same line of what it sees. */
async function compare(t, cwd, entry, measure, { flags = [], env } = {}) {
  const options = { cwd, flags, server: false };
  const [bare, ours] = await Promise.all([
    runApp(t, entry, { ...options, preload: false, listener: false }),
    runApp(t, entry, { ...options, env: { ACTUATOR_MEASURE: measure, ...env } }),
  ]);
  await Promise.all([bare, ours].map((run) => run.printed(/^\[.*\]$|Error/m)));
  assert.match(bare.stdout, /^\[/, bare.stderr);
  assert.equal(ours.stdout, bare.stdout, ours.stderr);
  const metrics = await scrape(ours.management);
  ours.child.stdin.end();
  assert.equal((await ours.exited).code, 0);
  // Not those of stalls and slow checks, which a busy machine brings.
  const lines = ours.stderr.split('\n').filter((line) => /^otel-actuator:.*(\bmeasure| failed: )/.test(line));
  return { metrics, calls: callsIn(metrics), lines: lines.map((line) => line.replace('otel-actuator: ', '')) };
}

const TYPED = ['main', 'outside', 'services/orders', 'services/users'];
function compiled(compile, type) {
  const text = (file) => readFileSync(path.join(__dirname, 'fixtures/patterns/typed', `${file}.ts`), 'utf8');
  const files = TYPED.map((file) => [`${file}.js`, compile(text(file).replaceAll(".ts'", ".js'"))]);
  return [appOf(undefined, Object.fromEntries(files), type), 'main.js'];
}
const byTypeScript = (target) => (code) => {
  const compilerOptions = { module: 'commonjs', target, esModuleInterop: true };
  return require('typescript').transpileModule(code, { compilerOptions }).outputText;
};
const byEsbuild = (format) => (code) => esbuild.transformSync(code, { loader: 'ts', format }).code;
const TSX = ['--import', require.resolve('tsx')];

describe('measuring by pattern', { concurrency: 3 }, () => {
  const BUILDS = {
    "TypeScript's CommonJS": () => compiled(byTypeScript('es2022')),
    "esbuild's CommonJS": () => compiled(byEsbuild('cjs')),
    "esbuild's ES modules": () => compiled(byEsbuild('esm'), 'module'),
    'CommonJS under tsx': () => [appOf('typed'), 'main.ts', TSX],
    'ES modules under tsx': () => [appOf('typed', {}, 'module'), 'main.ts', TSX],
    ...(process.features.typescript && { "Node's own TypeScript": () => [appOf('typed', {}, 'module'), 'main.ts'] }),
  };
  for (const [name, build] of Object.entries(BUILDS)) {
    test(`${name}: the app sees the same, and each called export is counted`, async (t) => {
      const [root, entry, flags] = build();
      const { calls, metrics, lines } = await compare(t, root, entry, 'services/**', { flags });
      // A compiler makes up a name for a default export that has none.
      const byDefault = Object.keys(calls).find((key) => /anonymous|default/.test(key));
      assert.deepEqual(calls, {
        'services/orders place': 2,
        'services/orders total': 1,
        'services/orders list': 1,
        'services/orders onError': 1,
        'services/orders fail': 1,
        'services/orders strategy': 1,
        'services/orders changeStrategy': 1,
        'services/orders net': 1,
        'services/users describeOrder': 1,
        'Orders create': 1,
        'Orders add': 1,
        'Store save': 1,
        'Mailer send': 1,
        [byDefault]: 1,
      });
      assert.equal(metrics.value('method_duration_seconds_count', { status: 'error' }), 1);
      assert.deepEqual(
        metrics.all('method_duration_seconds_bucket').filter(({ labels }) => labels.le !== '+Inf'),
        [],
      );
      assert.deepEqual(lines, ['measure wrapped 15 functions in 2 files']);
    });
  }

  test('CommonJS by hand: constructors, state and identity stay, and nothing is counted twice', async (t) => {
    const root = appOf('common', {
      'node_modules/library/index.js': `exports.Client = class Client { query() { return 'rows'; } };
        exports.open = () => 'open';
        exports.router = () => Object.assign(() => 'routed', { stack: [] });`,
      'node_modules/named/index.js': "exports.greet = () => 'hello';",
    });
    const measure = '**/*.js,node_modules/named,!main.js,!logged.js,!**/skip{ped,s}.js,srvices/**';
    const { calls, metrics, lines } = await compare(t, root, 'main.js', measure);
    assert.deepEqual(calls, {
      'Shape area': 1,
      'Listener close': 1,
      'services/shapes counter': 2,
      'services/shapes isFallback': 1,
      'services/parse parse': 1,
      'services/parse loosely': 1,
      'node_modules/named/index greet': 1,
      'ByHand early': 1,
      'ByHand late': 1,
      'Payments pay': 1,
    });
    assert.deepEqual(callsIn(metrics, 'db_duration'), { 'Repository find': 1 });
    assert.deepEqual(lines, [
      'measure wrapped 9 functions in 7 files, and left 4 that cannot be replaced safely ' +
        '(services/shapes.fallback, Listener.onTick, services/shapes.thaw, services/caller.anonymous)',
      `the measure pattern "srvices/**" matches no file that has loaded so far; patterns start at ${root}`,
    ]);
  });

  test('ES modules by hand: cycles, every form of export, and buckets on request', async (t) => {
    const env = { ACTUATOR_MEASURE_HISTOGRAM: 'true' };
    const { calls, metrics } = await compare(t, appOf('module'), 'main.mjs', 'services', { env });
    assert.deepEqual(calls, {
      'services/cycle-a anonymous': 1,
      'services/cycle-a hoisted': 1,
      'services/forms first': 1,
      'services/forms the second': 1,
      'services/forms assign': 1,
      'services/forms anonymous': 1,
      'default run': 1,
      'services/imported imported': 1,
      'services/required required': 1,
    });
    assert.equal(metrics.all('method_duration_seconds_bucket', { method_name: 'first', status: 'success' }).length, 48);
  });

  test('a promise stays itself, and its rejection is unhandled exactly when it would have been', async (t) => {
    const { metrics, lines } = await compare(t, appOf('promises'), 'main.js', 'service.js');
    const count = (method_name, status) => metrics.value('method_duration_seconds_count', { method_name, status });
    for (const name of ['already', 'soon', 'afterValues', 'adopting', 'handled', 'subclass', 'passedOn'])
      assert.deepEqual([name, count(name, 'error'), count(name, 'success')], [name, 8, 0]);
    assert.deepEqual([count('cached', 'error'), count('cached', 'success')], [0, 10]);
    assert.ok(metrics.value('method_duration_seconds_sum', { method_name: 'adopting', status: 'error' }) > 8 * 0.015);
    assert.deepEqual(lines, ['measure wrapped 9 functions in 1 file']);
  });

  test('a function that its file uses as a key stays itself, and the bytes of a buffer are not looked through', async (t) => {
    const root = appOf(undefined, {
      'bytes.js': 'module.exports = Buffer.alloc(200_000_000);',
      'service.js': `require('./bytes');
        function key() {} function label() {} function same() {}
        const roles = new Map().set(key, 'admin');
        function know(a, b, c) { switch (b) { case label: return [roles.get(a), Object.is(c, same)]; } }
        module.exports = { key, label, same, know, bound: know.bind(null) };`,
      'main.js': `const { key, label, same, know } = require('./service');
        console.log(JSON.stringify([know(key, label, same)]));
        process.stdin.resume();`,
    });
    const { lines } = await compare(t, root, 'main.js', 'service.js');
    assert.deepEqual(lines, [
      'measure wrapped 2 functions in 1 file, and left 3 that cannot be replaced safely ' +
        '(service.key, service.label, service.same)',
    ]);
  });

  test('NestJS injects, routes and guards as before, and the calls are steps of the exchange', async (t) => {
    const source = `import 'reflect-metadata';
      import { Controller, Get, Injectable, Module, Param, SetMetadata, UseGuards } from '@nestjs/common';
      import { Reflector } from '@nestjs/core';
      @Injectable() export class Users {
        async find(id: string) { await new Promise((resolve) => setTimeout(resolve, 5)); return { id }; }
      }
      @Injectable() export class Guard {
        constructor(private reflector: Reflector) {}
        canActivate(context) { return !this.reflector.get('closed', context.getHandler()); }
      }
      @Controller('users') @UseGuards(Guard) export class Routes {
        constructor(private users: Users) {}
        @Get('secret') @SetMetadata('closed', true) secret() {}
        @Get(':id') one(@Param('id') id: string) { return this.users.find(id); }
      }
      @Module({ controllers: [Routes], providers: [Users] }) export class App {}`;
    const compilerOptions = {
      module: 'commonjs',
      target: 'es2022',
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    };
    const cwd = appOf(undefined, {
      'dist/users.js': require('typescript').transpileModule(source, { compilerOptions }).outputText,
      'main.js': `require('@nestjs/core').NestFactory.create(require('./dist/users').App, { logger: false })
        .then((app) => app.listen(0, '127.0.0.1')).then((server) => console.log('listening on', server.address().port));`,
    });
    const app = await runApp(t, 'main.js', { cwd, env: { ACTUATOR_MEASURE: 'dist/**' } });
    await app.printed(/measure wrapped 4 functions in 1 file\n/);
    assert.equal((await fetch(`${app.url}/users/secret`)).status, 403);
    assert.deepEqual(await (await fetch(`${app.url}/users/7`)).json(), { id: '7' });
    assert.deepEqual(callsIn(await scrape(app.management)), {
      'Guard canActivate': 2,
      'Routes one': 1,
      'Users find': 1,
    });
    const { timers } = await (await fetch(`${app.management}/actuator/ui/data`)).json();
    assert.ok(timers.rows.find(({ title }) => title === 'Users.find').p95 > 0);
    assert.match(await (await fetch(`${app.management}/actuator/httpexchanges`)).text(), /"Users.find"/);
  });

  test('start() with a pattern reaches a file that is loaded already, and stop() ends the wrapping', async () => {
    const cwd = appOf(undefined, {
      'early.js': 'exports.Early = class Early { run() {} };',
      'late.js': 'exports.late = () => {};',
      'main.js': `const { Early } = require('./early');
        const actuator = require('otel-actuator').start({ measure: ['{early,late}.js'], port: false });
        new Early().run();
        actuator.stop().then(() => {
          require('./late').late();
          const { readTimer } = require(${JSON.stringify(require.resolve('otel-actuator/testing'))});
          console.log(readTimer('method_duration').count, readTimer('method_duration', { method_name: 'run' }).count);
        });`,
    });
    const { stdout, stderr } = await runScript('main.js', { cwd, preload: false });
    assert.equal(stdout, '1 1\n', stderr);
  });

  test("start() in the app's own preload stays idle in Node's thread for hooks", async () => {
    const cwd = appOf(undefined, {
      'preload.js': "require('otel-actuator').start({ measure: ['work.mjs'] });",
      'work.mjs': 'export const work = () => {};',
      'main.mjs': "import './work.mjs';",
    });
    const { code, stderr } = await runScript('main.mjs', { cwd, preload: false, flags: ['--require', './preload.js'] });
    assert.equal(code, 0, stderr);
    assert.deepEqual(stderr.match(/measure.*/g), ['measure wrapped 1 function in 1 file']);
  });

  test('a CommonJS app gets no thread for hooks until it may import, and each kind of entry reaches ES modules', async () => {
    const cwd = appOf(undefined, {
      'package.json': '{ "name": "typeless" }',
      'preload.js': "if (!require('node:worker_threads').isMainThread) require('node:fs').writeSync(1, 'thread');",
      'work.mjs': 'export const work = () => {};',
      'plain.js': "/** @type {import('./work.mjs')} */\nexports.plain = 1;",
      'loader.js': "module.exports = new Function('file', 'return import(file)');",
      'dynamic.js': "require('./loader')(require.resolve('./work.mjs'));",
      'detected.js': "import './work.mjs';",
    });
    const run = (entry) =>
      runScript(entry, { cwd, flags: ['-r', './preload.js'], env: { ACTUATOR_MEASURE: 'work.mjs' } });
    const [plain, ...importing] = await Promise.all(['plain.js', 'dynamic.js', 'detected.js'].map(run));
    assert.deepEqual([plain.code, plain.stdout], [0, '']);
    for (const { stderr } of importing) assert.match(stderr, /measure wrapped 1 function in 1 file/);
  });

  test('with no pattern, no hook is installed and none of its code is loaded', async () => {
    const { stdout, stderr } = await runScript(
      `const Module = require('node:module');
      const hooks = () => [Module.register, Module.registerHooks, Module.prototype._compile];
      const before = hooks();
      require(${JSON.stringify(REGISTER)});
      const loaded = Object.keys(require.cache).filter((file) => /dist.(measured.patterns|patching.es-modules)|module-lexer/.test(file));
      console.log(hooks().every((hook, at) => hook === before[at]), loaded);`,
      { preload: false },
    );
    assert.equal(stdout, 'true []\n', stderr);
  });
});
