const assert = require('node:assert/strict');
const { readdirSync, readFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, runScript } = require('../../support/app');

test('the source loads late only through late(), typed as the module that it loads', () => {
  const typed =
    /late<(typeof import\(\s*('[^']+')\s*\)|\{[^}]*\}|\w+)>\(\s*\(\) =>\s*require\(\s*('[^']+')\s*\),?\s*\)/g;
  const files = readdirSync(path.join(ROOT, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  const strays = files.flatMap((file) =>
    readFileSync(path.join(ROOT, 'src', file), 'utf8')
      .replace(typed, (whole, _type, declared, loaded) => ((declared ?? loaded) === loaded ? '' : whole))
      .replace(/`[^`]*`/g, '')
      // A library's line in a list, whose last member loads its descriptor.
      .replace(/^ *\['.*', \(\) => require\('\.[^']+'\)\.\w+\],$/gm, '')
      .split('\n')
      .filter((line) => /(?<![\w.`'])require\(/.test(line) && !/^\s*(import |\/?\*|\/\/)/.test(line))
      .map((line) => `${file}: ${line.trim()}`),
  );
  assert.deepEqual(strays, []);
});

test('measured() loads no dependency and nothing that serves, in CommonJS and in an ES module', async () => {
  for (const load of ["Promise.resolve(require('otel-actuator'))", "import('otel-actuator')"]) {
    const script = `${load}.then(({ measured }) => {
      measured(() => {})();
      console.log(JSON.stringify(Object.keys(require.cache)));
    });`;
    const loaded = JSON.parse((await runScript(script, { preload: false })).stdout);
    assert.ok(loaded.some((file) => file.endsWith('/api.bundle.js')));
    assert.deepEqual(
      loaded.filter((file) => /node_modules|dist\/(late-api|start|http|otel)/.test(file)),
      [],
    );
  }
});
