const assert = require('node:assert/strict');
const { existsSync, readFileSync, readdirSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const esbuild = require('esbuild');
const { REPORT, apiReport } = require('../../scripts/api-report');
const { PAGE, updatedPage } = require('../../scripts/options-table');
const { ROOT, runApp } = require('../support/app');
const { scrape } = require('../support/scrape');

const read = (file) => readFileSync(path.resolve(ROOT, file), 'utf8');
const pages = readdirSync(path.join(ROOT, 'docs'))
  .filter((file) => file.endsWith('.md'))
  .map((file) => `docs/${file}`);

test('the options page matches the schema', () => {
  assert.equal(read(PAGE), updatedPage(), 'run `npm run docs`');
});

test("the public API's declarations have not changed unannounced", () => {
  assert.equal(read(REPORT), apiReport(), 'if the change is meant and breaks no program, run `npm run docs`');
});

test('the metrics page lists what the example scrapes', async (t) => {
  const { url, management } = await runApp(t, path.join(ROOT, 'examples/dist/main.js'), { env: { PORT: 0 } });
  for (const address of [`${url}/greeting`, `${url}/calculation/sqrt/4`, `${management}/readiness`])
    await fetch(address);
  const names = Array.from((await scrape(management)).text.matchAll(/^# TYPE (\S+)/gm), ([, name]) =>
    name.replace(/_seconds_max$/, '_seconds'),
  );
  assert.ok(names.length > 20);
  const page = read('docs/metrics.md');
  assert.deepEqual(
    names.filter((name) => !/^(greeting|calculation)_/.test(name) && !page.includes(`\`${name}\``)),
    [],
  );
});

for (const page of ['README.md', ...pages]) {
  test(`${page}: its samples compile, import only what exists, and its links lead somewhere`, () => {
    const text = read(page);
    for (const [, loader, code] of text.matchAll(/^```(js|ts)\n([\s\S]*?)^```/gm)) {
      assert.doesNotThrow(() => esbuild.transformSync(code, { loader: 'ts' }), `${loader} sample:\n${code}`);
      for (const [, names, entry] of code.matchAll(/\{([^{}]*)\} (?:from |= require\()'(otel-actuator[^']*)'/g)) {
        const values = names
          .split(',')
          .map((name) => name.trim().split(/[ :]/)[0])
          .filter((name) => name && name !== 'type');
        assert.deepEqual(
          values.filter((name) => !(name in require(entry))),
          [],
        );
      }
    }
    const links = Array.from(text.matchAll(/\]\((?!https?:|#)([^)#]+)/g), ([, link]) => link);
    assert.deepEqual(
      links.filter((link) => !existsSync(path.join(ROOT, path.dirname(page), link))),
      [],
    );
  });
}

test('the README lists every page', () => {
  assert.deepEqual(
    pages.filter((page) => !read('README.md').includes(`(${page})`)),
    [],
  );
});
