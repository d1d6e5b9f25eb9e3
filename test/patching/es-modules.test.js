const assert = require('node:assert/strict');
const { mkdirSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { REGISTER, ROOT, runApp, runScript, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { appFolder } = require('../support/scratch');

const dist = (file) => JSON.stringify(path.join(ROOT, 'dist', file));

const FILES = {
  'package.json': '{ "name": "app" }',
  'node_modules/dual/package.json': JSON.stringify({
    name: 'dual',
    version: '2.0.0',
    exports: { import: './esm/index.mjs', require: './index.js' },
  }),
  'node_modules/dual/index.js': "exports.Task = class { run() { return 'required'; } };",
  'node_modules/dual/esm/index.mjs': "export * from './chunk-a1b2.mjs';",
  'node_modules/dual/esm/chunk-a1b2.mjs': "export class Task { run() { return 'imported'; } }",
  'preload.js': `const apply = (prototype) => {
      const { run } = prototype;
      prototype.run = () => 'patched ' + run();
    };
    const patches = ['index.js', 'esm/index.mjs'].map((file) => ({ files: [file], target: 'Task.prototype', needs: ['run'], lost: 'all', apply }));
    require(${dist('patching/libraries')}).watchLibraries([
      ['dual', 'index.js', 'Task.prototype.run', () => ({ name: 'dual', tested: [2], patches })],
    ]);
    require(${JSON.stringify(REGISTER)});`,
  'main.mjs': `import { createRequire } from 'node:module';
    import { Task } from 'dual';
    const require = createRequire(import.meta.url);
    const first = new Task().run();
    const { instrumented } = require(${dist('patching/copies')}).instrumentation();
    console.log(JSON.stringify([first, instrumented.some(({ name }) => name === 'dual'), new (require('dual').Task)().run()]));`,
};

test("with a pattern, a descriptor is handed its library's ES module build too", async () => {
  const cwd = appFolder();
  for (const [file, text] of Object.entries(FILES)) {
    mkdirSync(path.dirname(path.join(cwd, file)), { recursive: true });
    writeFileSync(path.join(cwd, file), text);
  }
  async function run(env) {
    const { stdout, stderr } = await runScript('main.mjs', { cwd, preload: false, flags: ['-r', './preload.js'], env });
    return JSON.parse(stdout || assert.fail(stderr));
  }
  assert.deepEqual(await Promise.all([run({ ACTUATOR_MEASURE: 'main.mjs' }), run()]), [
    ['patched imported', true, 'patched required'],
    ['imported', false, 'patched required'],
  ]);
});

test('with a pattern, the schedulers that a CommonJS app imports are followed as jobs', async (t) => {
  const script = `Promise.all([import('croner'), import('node-cron')]).then(([{ Cron }, { schedule }]) => {
    new Cron('* * * * * *', { name: 'by-croner' }, () => {});
    schedule('* * * * * *', () => {}, { name: 'by-node-cron' });
  });`;
  const app = await runApp(t, script, { server: false, env: { ACTUATOR_MEASURE: 'services/**' } });
  const hasRun = ({ samples }, name) =>
    samples.some(
      (each) => /^job.*_count$/.test(each.name) && each.value > 0 && Object.values(each.labels).includes(name),
    );
  await waitFor(
    async () => {
      const metrics = await scrape(app.management);
      return hasRun(metrics, 'by-croner') && hasRun(metrics, 'by-node-cron');
    },
    'a run of each',
    30_000,
  );
});
