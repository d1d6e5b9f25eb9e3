const assert = require('node:assert/strict');
const { existsSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { REPORT, apiReport } = require('../../scripts/api-report');
const { LAYERS } = require('../../scripts/layers');
const { PAGE, updatedPage } = require('../../scripts/options-table');
const { ROOT } = require('../support/app');
const { MANUAL, PAGES, read } = require('./pages');

test('the options page matches the schema', () => {
  assert.equal(read(PAGE), updatedPage(), 'run `npm run docs`');
});

test("the public API's declarations have not changed unannounced", () => {
  assert.equal(read(REPORT), apiReport(), 'if the change is meant and breaks no program, run `npm run docs`');
});

function anchorsOf(file) {
  const headings = Array.from(read(file).matchAll(/^#+ (.*)/gm), ([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\w -]/g, '').replaceAll(' ', '-'));
}

test('every link leads to a file, and to a heading in it', () => {
  const broken = PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(([link, file, anchor]) => {
      const target = file ? path.join(ROOT, path.dirname(page), file) : path.join(ROOT, page);
      return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
  assert.deepEqual(broken, []);
});

test('the README lists every page', () => {
  assert.deepEqual(
    MANUAL.filter((page) => !read('README.md').includes(`(${page})`)),
    [],
  );
});

test('the architecture page shows the layers that the linter checks', () => {
  const rows = Object.entries(LAYERS).map(([name, parts]) => `| ${name} | \`${parts.join('`, `')}\` |`);
  const shown = read('docs/architecture.md').match(/(?<=^\| layer .*\n.*\n)(\|.*\n)+/m)[0];
  assert.deepEqual(shown.match(/^\|[^|]*\|[^|]*\|/gm), rows.reverse());
});
