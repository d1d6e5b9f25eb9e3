const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { runScript } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

const folder = scratchFolder();

test('only a service that neither listens nor speaks of its readiness is told what to call, once', async () => {
  const listen = "require('node:http').createServer().listen(0, '127.0.0.1').unref()";
  const fork = "require('node:child_process').fork(__filename)";
  const apps = {
    silent: ['', 1],
    listening: [listen, 0],
    warmingUp: [`require(${JSON.stringify(require.resolve('otel-actuator'))}).availability.setReady(false)`, 0],
    withHelper: [`if (!process.send) ${fork}`, 1],
    servingParent: [`if (!process.send) { ${fork}; ${listen} }`, 0],
    servingChild: [`process.send ? ${listen} : ${fork}`, 0],
  };
  const runs = Object.entries(apps).map(async ([name, [source, expected]]) => {
    const script = path.join(folder, `${name}.js`);
    writeFileSync(script, `${source}; setTimeout(() => {}, 35_000);`);
    const { stderr } = await runScript(script);
    assert.equal(stderr.match(/availability\.setReady\(true\)/g)?.length ?? 0, expected, `${name}: ${stderr}`);
  });
  await Promise.all(runs);
});
