const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const YAML = require('yaml');
const { loadSettings } = require('../../dist/config/load-settings');
const { TSC } = require('../../scripts/tsc');
const { ROOT } = require('../support/app');
const { appFolder } = require('../support/scratch');
const { blocksIn } = require('./pages');

/** The compiler's errors. A file is named after its page, and padded so that it has the page's line numbers. */
function compile(blocks, flags = {}) {
  const folder = appFolder();
  fs.copyFileSync(path.join(__dirname, 'fixtures', 'readers-app.d.ts'), path.join(folder, 'readers-app.d.ts'));
  for (const { page, line, language, code } of blocks) {
    const format = language === 'ts' || /^import /m.test(code) ? 'm' : 'c';
    fs.writeFileSync(
      path.join(folder, `${path.basename(page)}.${line}.${format}${language}`),
      '\n'.repeat(line) + code,
    );
  }
  const compilerOptions = {
    module: 'node20',
    target: 'es2023',
    lib: ['es2023'],
    types: ['node'],
    moduleDetection: 'force',
    checkJs: true,
    strict: true,
    noImplicitAny: false,
    skipLibCheck: true,
    noEmit: true,
    ...flags,
    paths: {
      'otel-actuator': [path.join(ROOT, 'dist/index.d.ts')],
      'otel-actuator/nest': [path.join(ROOT, 'dist/nest/index.d.ts')],
      'otel-actuator/testing': [path.join(ROOT, 'dist/testing/index.d.ts')],
    },
  };
  fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { stdout, stderr } = spawnSync(process.execPath, [TSC], { cwd: folder, encoding: 'utf8' });
  return stdout + stderr;
}

test("the docs' code samples type-check against the package", () => {
  // NestJS's need experimentalDecorators, and test/nest/ builds and runs them.
  const blocks = blocksIn('js', 'ts').filter(({ page }) => page !== 'docs/nestjs.md');
  assert.ok(blocks.length > 30);
  assert.equal(compile(blocks), '');
});

test('a sample with a wrong option or a missing import would not', () => {
  const samples = ["require('otel-actuator').measured({ nmae: 'x' }, () => {});", "health.register('x', () => {});"];
  const errors = compile(samples.map((code, line) => ({ page: 'wrong', line, language: 'js', code })));
  assert.match(errors, /wrong\.0.*nmae/s);
  assert.match(errors, /wrong\.1.*'health'/);
});

test('our declarations compile under the strictest flags', () => {
  const code =
    "export * from 'otel-actuator'; export * from 'otel-actuator/testing'; export * as nest from 'otel-actuator/nest';";
  const flags = { skipLibCheck: false, exactOptionalPropertyTypes: true, noImplicitAny: true };
  // The other libraries of the reader's app have errors of their own.
  const errors = compile([{ page: 'all', line: 0, language: 'ts', code }], flags).split('\n');
  assert.deepEqual(
    errors.filter(
      (line) => /^\S+\(\d+,\d+\)/.test(line) && !line.includes('node_modules/') && !line.startsWith('readers-app'),
    ),
    [],
  );
});

test("the docs' config files are accepted", () => {
  const files = blocksIn('yaml').filter(({ page }) => !/kubernetes|installing/.test(page));
  assert.ok(files.length > 4);
  for (const { page, line, code } of files) {
    assert.doesNotThrow(() => loadSettings(YAML.parse(code), {}, assert.fail), `${page}:${line}`);
  }
});
