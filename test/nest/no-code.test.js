const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, runScript } = require('../support/app');

const APP = path.join(__dirname, 'fixtures', 'slow-boot.cjs');
const env = { ACTUATOR_EXPOSE: 'startup,mappings' };
const json = async (url) => (await fetch(url)).json();

function objectsWith(key, value) {
  if (typeof value !== 'object' || value === null) return [];
  return key in value ? [value] : Object.values(value).flatMap((inner) => objectsWith(key, inner));
}

for (const [adapter, versioning] of [
  ['express', 'URI'],
  ['express', 'HEADER'],
  ['fastify', 'URI'],
  ['fastify', 'HEADER'],
]) {
  test(`the timeline and the mappings of NestJS on ${adapter}, versioned by ${versioning}`, async (t) => {
    const app = await runApp(t, APP, { args: [adapter, versioning], env });
    const { timeline } = await json(`${app.management}/actuator/startup`);
    const steps = timeline.events.map(({ startupStep: { tags, ...step }, startTime, endTime }) => ({
      ...step,
      ...Object.fromEntries(tags.map(({ key, value }) => [key, value])),
      ms: Date.parse(endTime) - Date.parse(startTime),
    }));
    // A busy machine can make anything take 10 ms.
    const slow = (name) => steps.filter((step) => step.name.startsWith(name) && step.ms > 280);
    assert.deepEqual(
      slow('nest.provider')
        .map(({ module, provider, phase }) => `${module} ${provider} ${phase}`)
        .sort(),
      [
        'AppModule Blocker onModuleInit',
        'AppModule Cache onModuleInit',
        'AppModule Each onApplicationBootstrap',
        'DataModule DB create',
        'DataModule Heavy create',
      ],
    );
    assert.equal(slow('nest.module').length, 3);
    for (const { parentId, module, phase } of slow('nest.provider')) {
      const parent = steps.find(({ id }) => id === parentId);
      assert.deepEqual([parent.name, parent.phase], [`nest.module ${module}.${phase}`.replace('.create', ''), phase]);
    }
    // Timestamps are cut to the millisecond.
    const quick = steps.filter(({ name, ms }) => name.startsWith('nest.') && ms < 9);
    assert.deepEqual(quick, [], 'the quick ones stay out');
    assert.deepEqual(app.stdout.match(/warmed \d/g), ['warmed 1']);

    const mappings = objectsWith('handler', await json(`${app.management}/actuator/mappings`));
    const listed = (handler) => JSON.stringify(mappings.filter((mapping) => mapping.handler === handler));
    const [one, two] = versioning === 'URI' ? ['/v1', '/v2'] : ['', ''];
    assert.ok(listed('Orders.find').includes(`/api${one}/orders/:id`), JSON.stringify(mappings));
    assert.ok(listed('Orders.findNew').includes(`/api${two}/orders/:id`));
    assert.match(listed('Orders.create'), /POST.*\/api\/orders/);
    assert.match(listed('plain'), /\/plain/);
    const answer = await fetch(`${app.url}/api${two}/orders/7`, { headers: { 'x-version': '2' } });
    assert.equal(await answer.text(), 'two');
    assert.doesNotMatch(app.stderr, /failed/);
  });
}

test('a failing boot rejects with the same error', async () => {
  const { stdout, code } = await runScript(`
    const { createApp, moduleOf } = require('./nest/fixtures/decorate.cjs');
    const error = new Error('no');
    const fail = async () => { throw error; };
    const boot = (provider) => createApp(moduleOf('M', { providers: [provider] })).then((app) => app.init());
    for (const provider of [{ provide: 'a', useFactory: fail }, { provide: 'a', useValue: { onModuleInit: fail } }]) {
      boot(provider).catch((thrown) => console.log(thrown === error));
    }`);
  assert.deepEqual([stdout, code], ['true\ntrue\n', 0]);
});

test('internals of another shape pass through the patches', async () => {
  const creation = require('../../dist/lifecycle/startup/nest/creation');
  const { patchHook } = require('../../dist/lifecycle/startup/nest/hooks');
  for (const patch of Object.values(creation)) patch({ Injector: class {} });
  class Module {
    #items = [1];
    controllers = 'text';
    getNonAliasProviders() {
      return new Set(this.#items);
    }
  }
  const exported = {
    run: (module, more) => [module instanceof Module, module.controllers, ...module.getNonAliasProviders(), more],
  };
  patchHook(exported, 'run', 'onModuleInit');
  patchHook(exported, 'absent', 'onModuleInit');
  assert.deepEqual(exported.run(new Module(), 2), [true, 'text', 1, 2]);
  assert.deepEqual(Object.keys(exported), ['run']);
});

test('setLogger() takes a logger with log(), and prefers info()', async () => {
  const { stdout, stderr } = await runScript(
    `const { setLogger } = require('otel-actuator');
    const { log } = require('../dist/core/log');
    setLogger(new (require('@nestjs/common').Logger)('Ours'));
    log.info('first');
    setLogger({ info: console.log, log() {}, warn() {}, error() {} });
    log.info('second');`,
    { preload: false, env: { NO_COLOR: '1' } },
  );
  assert.match(stdout, /LOG \[Ours\] otel-actuator: first\notel-actuator: second\n$/);
  assert.equal(stderr, '');
});

test('a prompt factory or hook is not blamed for what runs beside it, and one that blocks after an await is', async () => {
  const { stdout } = await runScript(`
    const { createApp, moduleOf } = require('./nest/fixtures/decorate.cjs');
    const late = async () => { await null; Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300); };
    const providers = [
      { provide: 'waiting', useFactory: () => new Promise((resolve) => setTimeout(resolve, 1, 1)) },
      { provide: 'late', useFactory: late },
      { provide: 'plain', useFactory: () => 1 },
      { provide: 'prompt', useFactory: async () => 1 },
      { provide: 'waitingHook', useValue: { onModuleInit: () => new Promise((resolve) => setTimeout(resolve, 1)) } },
      { provide: 'lateHook', useValue: { onModuleInit: late } },
      { provide: 'promptHook', useValue: { async onModuleInit() {} } },
    ];
    createApp(moduleOf('M', { providers })).then((app) => app.init()).then(() => {
      console.log(JSON.stringify(require('../dist/lifecycle/startup/timeline').readTimeline().events));
    });`);
  const blamed = JSON.parse(stdout)
    .filter(({ startTime, endTime }) => Date.parse(endTime) - Date.parse(startTime) > 280)
    .map(({ startupStep }) => startupStep.name)
    .filter((name) => name.startsWith('nest.provider'));
  assert.deepEqual(blamed, ['nest.provider late', 'nest.provider lateHook.onModuleInit']);
});
