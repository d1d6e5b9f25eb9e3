const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, freePort, runApp, waitFor } = require('../support/app');
const { appFolder } = require('../support/scratch');
const { blocksIn } = require('./pages');

const inReadme = (language) => blocksIn(language).find(({ page }) => page === 'README.md').code;

test("the README's first screen prints what it shows", async (t) => {
  const [folder, port] = [appFolder(), await freePort()];
  const code = inReadme('js').replace('8080', `${port}, '127.0.0.1'`).replace("'otel-actuator'", JSON.stringify(ROOT));
  writeFileSync(path.join(folder, 'package.json'), '{ "name": "shop" }');
  writeFileSync(path.join(folder, 'app.js'), code);
  const { management } = await runApp(t, path.join(folder, 'app.js'), { server: false });

  const [, route, answer, pattern, lines] = /8080(\S+)\n(.*)\n.*grep -E '(.*)'\n([\s\S]*)/.exec(inReadme('console'));
  assert.equal(await (await waitFor(() => fetch(`http://127.0.0.1:${port}${route}`))).text(), answer);
  const scraped = (await (await fetch(`${management}/metrics`)).text()).split('\n');
  assert.deepEqual(
    scraped.filter((line) => new RegExp(pattern).test(line)),
    lines.trim().split('\n'),
  );
});
