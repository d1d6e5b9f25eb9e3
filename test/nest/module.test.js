const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { createApp, decorate, moduleOf } = require('./fixtures/decorate.cjs');
const { Inject, Injectable, Scope } = require('@nestjs/common');
const { LazyModuleLoader, REQUEST } = require('@nestjs/core');
const { health, setLogger } = require('otel-actuator');
const { ActuatorModule, Endpoint, HealthIndicator, InfoContributor, ReadOperation } = require('otel-actuator/nest');
const { blocksIn } = require('../docs/pages');
const { PEERS, ROOT, runApp } = require('../support/app');
const { appFolder } = require('../support/scratch');

setLogger({ info() {}, warn() {}, error() {} });

const CLOSING = path.join(__dirname, 'fixtures', 'closing.cjs');
const GRACEFUL = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_DELAY: '0' };
const checkNames = async () =>
  Object.keys((await health.check()).components ?? {}).filter((name) => !/State$/.test(name));

async function boot(...providers) {
  const feature = moduleOf('Feature', { imports: [ActuatorModule], providers });
  return (await createApp(moduleOf('Root', { imports: [ActuatorModule, feature] }))).init();
}

function indicator(...decorators) {
  class DbHealthIndicator {
    health() {
      return false;
    }
  }
  return decorate(DbHealthIndicator, decorators);
}

/** Builds the manual's samples with TypeScript 5, in an app that has the package installed. */
function buildSamples(module) {
  const folder = appFolder();
  const write = (name, text) => fs.writeFileSync(path.join(folder, name), text);
  const [app, main] = blocksIn('ts').filter(({ page }) => page === 'docs/nestjs.md');
  fs.mkdirSync(path.join(folder, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(folder, 'node_modules', 'otel-actuator'));
  write('package.json', JSON.stringify({ type: module === 'commonjs' ? 'commonjs' : 'module' }));
  write('app.ts', app.code);
  write(
    'main.ts',
    `${main.code}import { AppModule } from './app.js';
    bootstrap(AppModule, 0).then(async (app) => console.log('listening on', await app.getUrl()));`,
  );
  const flags =
    '--target es2022 --lib es2022 --strict --skipLibCheck --types node --experimentalDecorators --emitDecoratorMetadata';
  const tsc = [path.join(PEERS, 'typescript/bin/tsc'), '--module', module, ...flags.split(' '), 'main.ts'];
  assert.equal(spawnSync(process.execPath, tsc, { cwd: folder, encoding: 'utf8' }).stdout, '');
  return path.join(folder, 'main.js');
}

for (const module of ['commonjs', 'nodenext']) {
  test(`the manual's samples work with "module": "${module}"`, async (t) => {
    const app = await runApp(t, buildSamples(module), { env: { ACTUATOR_EXPOSE: 'health,info,flags' } });
    const call = (target, method) =>
      fetch(`${app.management}/actuator/${target}`, { method, headers: { 'content-type': 'application/json' } });
    assert.equal((await call('flags/beta?enabled=maybe', 'POST')).status, 400);
    assert.equal((await call('flags/beta?enabled=true', 'POST')).status, 204);
    assert.equal(await (await call('flags/beta')).json(), true);
    assert.deepEqual((await (await call('info')).json()).flags, { count: 1 });
    assert.equal((await (await call('health/flags')).json()).status, 'UP');
    assert.equal((await call('flags/beta', 'DELETE')).status, 204);
    assert.equal((await call('flags/beta')).status, 404);
    assert.doesNotMatch(app.stdout + app.stderr, /onShutdown|registered again/);
  });
}

test('providers of every kind are found once, and removed when the app closes', async () => {
  const Db = indicator(HealthIndicator({ critical: false }));
  const Base = indicator(HealthIndicator('inherited'));
  const app = await boot(
    Db,
    class Derived extends Base {},
    { provide: 'alias', useExisting: Db },
    { provide: 'made', useFactory: async () => new (indicator(HealthIndicator('made')))() },
    { provide: 'value', useValue: new (indicator(HealthIndicator('value')))() },
    { provide: 'nothing', useValue: null },
  );
  assert.deepEqual((await checkNames()).sort(), ['db', 'inherited', 'made', 'value']);
  assert.equal((await health.check('db')).status, 'DEGRADED');
  const listeners = process.listenerCount('SIGTERM');
  app.enableShutdownHooks();
  assert.equal(process.listenerCount('SIGTERM'), listeners + 1);
  await app.close();
  assert.deepEqual(await checkNames(), []);
  assert.equal(process.listenerCount('SIGTERM'), listeners);
});

test('bad use fails the boot, names the class, and leaves nothing registered', async () => {
  const reader = (...decorators) =>
    decorate(
      class Reader {
        read() {}
      },
      decorators,
      { read: [ReadOperation()] },
    );
  for (const [provider, message] of [
    [indicator(HealthIndicator(), Injectable({ scope: Scope.REQUEST })), /DbHealthIndicator is request-scoped/],
    [indicator(HealthIndicator(), (type) => Inject(REQUEST)(type, undefined, 0)), /depends on a provider that is/],
    [indicator(HealthIndicator(), Injectable({ scope: Scope.TRANSIENT })), /is transient/],
    [decorate(class Empty {}, [HealthIndicator()]), /Empty .* needs a health\(\) method/],
    [decorate(class Empty {}, [InfoContributor('x')]), /Empty .* needs a contribute\(\) method/],
    [decorate(class Empty {}, [Endpoint('x')]), /Empty .* needs a @ReadOperation/],
    [reader(), /Reader has operations, and needs @Endpoint/],
    [reader(Endpoint('health')), /Reader cannot be registered.*built-in/s],
    [indicator(HealthIndicator('x', { timeout: 'soon' })), /DbHealthIndicator cannot be registered.*timeout/s],
  ]) {
    await assert.rejects(boot(indicator(HealthIndicator('good')), provider), message);
    assert.deepEqual(await checkNames(), []);
  }
  assert.throws(() => HealthIndicator(class {}), /parentheses/);
  assert.throws(() => InfoContributor(), /needs a name/);
  assert.throws(() => ReadOperation({ selector: 'x' }), /go on @Endpoint/);
  assert.throws(
    () =>
      decorate(
        class {
          a() {}
          b() {}
        },
        [],
        { a: [ReadOperation()], b: [ReadOperation()] },
      ),
    /two methods/,
  );
});

async function assertClosesAfterDrain(t, args, env = {}) {
  const app = await runApp(t, CLOSING, { args, env: { ...GRACEFUL, ...env } });
  const answer = fetch(app.url).then((response) => response.text());
  await app.printed(/> began/);
  app.child.kill('SIGTERM');
  assert.equal(await answer, 'done');
  assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
  const signal = args[1] === 'hooks' ? 'SIGTERM' : undefined;
  assert.deepEqual(app.stdout.match(/(?<=^> ).*/gm), ['began', 'answered', 'destroy', `shutdown ${signal}`]);
  assert.doesNotMatch(app.stderr, /failed|in the middle/);
}

for (const args of [
  ['express', 'plain'],
  ['express', 'hooks'],
  ['fastify', 'hooks'],
  ['fastify', 'own'],
]) {
  test(`a graceful shutdown closes the app once, after the drain: ${args}`, (t) => assertClosesAfterDrain(t, args));
}

test('so it does for enableShutdownHooks() without ActuatorModule', (t) =>
  assertClosesAfterDrain(t, ['express', 'hooks'], { NO_MODULE: '1' }));

test("a lazy module's checks are registered once, and removed when the app closes", async () => {
  const app = await boot(indicator(HealthIndicator('eager')));
  const lazy = moduleOf('Lazy', { providers: [indicator(HealthIndicator('lazy'))] });
  for (const _ of [1, 2]) await app.get(LazyModuleLoader).load(() => lazy);
  assert.deepEqual((await checkNames()).sort(), ['eager', 'lazy']);
  await app.close();
  assert.deepEqual(await checkNames(), []);
});

test('the module of a second copy joins the shutdown of the first', (t) => {
  const copy = appFolder();
  fs.cpSync(path.join(ROOT, 'dist'), path.join(copy, 'dist'), { recursive: true });
  fs.copyFileSync(path.join(ROOT, 'package.json'), path.join(copy, 'package.json'));
  return assertClosesAfterDrain(t, ['express', 'hooks'], { ENTRY: path.join(copy, 'dist/nest') });
});

test('without shutdown.graceful, the signal is left to NestJS', async (t) => {
  const app = await runApp(t, CLOSING, { args: ['express', 'hooks'] });
  app.child.kill('SIGTERM');
  assert.deepEqual(await app.exited, { code: null, signal: 'SIGTERM' });
  assert.deepEqual(app.stdout.match(/(?<=^> ).*/gm), ['destroy', 'shutdown SIGTERM']);
});
