const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { launch, REGISTER, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

const folder = scratchFolder();
const LATE = path.join(folder, 'late');
const CLOCK = path.join(folder, 'clock.js');

// In each process, the timers of 30 s fire once the file LATE exists. It ends 2 s later.
writeFileSync(
  CLOCK,
  `const timers = require('node:timers');
  const due = [];
  timers.setTimeout = (run, ms, ...args) =>
    ms === 30_000 ? (due.push(run), setTimeout(() => {}, 600_000)) : setTimeout(run, ms, ...args);
  const polling = setInterval(() => {
    if (!require('node:fs').existsSync(${JSON.stringify(LATE)})) return;
    clearInterval(polling);
    for (const run of due) run();
    setTimeout(() => {}, 2000);
  }, 100);`,
);

test('only a service that neither listens nor speaks of its readiness is told what to call, once', async (t) => {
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
  const runs = Object.entries(apps).map(([name, [source, expected]]) => {
    const script = path.join(folder, `${name}.js`);
    writeFileSync(script, `${source}; setImmediate(() => console.log('up'));`);
    const run = launch(process.execPath, ['--require', CLOCK, '--require', REGISTER, script]);
    t.after(() => writeFileSync(LATE, ''));
    return { name, expected, run, output: source.includes(fork) ? 'up\nup\n' : 'up\n' };
  });
  await waitFor(() => runs.every(({ run, output }) => run.stdout === output));
  writeFileSync(LATE, '');
  for (const { name, expected, run } of runs) {
    await run.exited;
    assert.equal(run.stderr.match(/availability\.setReady\(true\)/g)?.length ?? 0, expected, `${name}: ${run.stderr}`);
  }
});
