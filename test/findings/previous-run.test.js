const assert = require('node:assert/strict');
const { copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp, runScript, waitFor } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

const APP = require.resolve('./fixtures/crashing-app.js');
const STORED = require.resolve('./fixtures/version-1.run.json');

const start = (t, directory, options) =>
  runApp(t, APP, { env: { ACTUATOR_FINDINGS_DIRECTORY: directory }, ...options });
const poke = (app, route) => fetch(app.url + route).catch(() => {});
const findingsOf = async ({ management }) => (await (await fetch(`${management}/actuator/findings`)).json()).findings;
const previousRun = (app) => waitFor(async () => (await findingsOf(app)).find(({ kind }) => kind === 'previous_run'));
const recordsIn = (directory) =>
  readdirSync(directory)
    .filter((name) => name.endsWith('.run.json'))
    .map((name) => JSON.parse(readFileSync(path.join(directory, name), 'utf8')));
const ourLines = (text) => text.split('\n').filter((line) => line.includes(' came from '));

describe('a run that does not end in order', { concurrency: 4 }, () => {
  for (const [route, line] of [
    ['/throw', 'an uncaught error came from GET /throw: TypeError: no cart'],
    ['/timer', 'an uncaught error came from GET /timer: TypeError: no cart'],
    ['/reject', 'an unhandled rejection came from GET /reject: TypeError: no cart'],
    ['/job', 'an unhandled rejection came from the job mail: TypeError: no cart'],
  ]) {
    test(`${route}: one line names the work, and Node's output and exit code stay`, async (t) => {
      const [ours, plain] = await Promise.all([runApp(t, APP), runApp(t, APP, { preload: false, listener: false })]);
      await Promise.all([poke(ours, route), poke(plain, route)]);
      assert.deepEqual(await ours.exited, await plain.exited);
      assert.equal(ourLines(ours.stderr).length, 1, ours.stderr);
      assert.ok(ours.stderr.includes(`otel-actuator: ${line}`), ours.stderr);
      const nodesOwn = (text) => text.split('\n').filter((one) => !/^otel-actuator: |^ {4}at /.test(one));
      assert.deepEqual(nodesOwn(ours.stderr), nodesOwn(plain.stderr));
    });
  }

  test('an error from no work, and `findings: false`, bring no line', async (t) => {
    assert.deepEqual(ourLines((await runScript('setTimeout(() => { throw new Error("x"); }, 1)')).stderr), []);
    const app = await runApp(t, APP, { env: { ACTUATOR_FINDINGS: 'false' } });
    await poke(app, '/timer');
    await app.exited;
    assert.deepEqual(ourLines(app.stderr), []);
  });

  test('the next start names the error, its frame and its route, once, and the record holds no secret', async (t) => {
    const directory = path.join(scratchFolder(), 'made/on/demand');
    const first = await start(t, directory);
    await poke(first, '/reject');
    await first.exited;
    const file = path.join(directory, readdirSync(directory)[0]);
    assert.equal(statSync(file).mode & 0o777, 0o600);
    assert.doesNotMatch(readFileSync(file, 'utf8'), /hunter2/);
    const second = await start(t, directory);
    const { title, where, cause } = await previousRun(second);
    assert.match(title, new RegExp(`pid ${first.child.pid}.*ended after an unhandled rejection in GET /reject`));
    assert.equal(where, 'GET /reject');
    assert.match(cause, /^TypeError: no cart .* at loadCart \(.*crashing-app\.js:\d+:\d+\)$/);
    assert.deepEqual(
      recordsIn(directory).map(({ pid }) => pid),
      [second.child.pid],
    );
  });

  test('after SIGKILL it names the running work, and a run that goes on is left alone', async (t) => {
    const directory = scratchFolder();
    const [killed, living] = await Promise.all([start(t, directory), start(t, directory)]);
    poke(killed, '/hang');
    await waitFor(() => recordsIn(directory).some(({ runningTotal }) => runningTotal > 0));
    await killed.stop('SIGKILL');
    const next = await start(t, directory);
    // Whichever of the two looks first takes the record.
    const both = async () =>
      (await Promise.all([next, living].map(findingsOf))).flat().filter(({ kind }) => kind === 'previous_run');
    const [{ title, cause }, ...others] = await waitFor(async () => (await both()).length > 0 && both());
    assert.match(title, new RegExp(`pid ${killed.child.pid}.*ended abruptly, as by SIGKILL or a fatal error$`));
    assert.match(cause, /^Running: GET \/hang for .*, waiting on forever\.$/);
    assert.deepEqual([others, recordsIn(directory).length], [[], 2]);
  });

  test('an app that handles the error and exits has it as its cause too', async (t) => {
    const directory = scratchFolder();
    const first = await start(t, directory, { args: ['handles'] });
    await poke(first, '/timer');
    assert.equal((await first.exited).code, 3);
    assert.match((await previousRun(await start(t, directory))).title, /uncaught error in GET \/timer/);
  });

  test('a run that ends in order leaves nothing, and ends as it would have', async (t) => {
    const directory = scratchFolder();
    for (const signal of ['SIGTERM', 'SIGINT']) {
      const app = await start(t, directory);
      await waitFor(() => recordsIn(directory).length === 1);
      await app.stop(signal);
      assert.deepEqual([app.child.signalCode, readdirSync(directory)], [signal, []]);
    }
    for (const script of ['0', 'process.exit(0)', 'require("otel-actuator").start().stop()']) {
      const { code } = await runScript(script, { env: { ACTUATOR_FINDINGS_DIRECTORY: directory } });
      assert.deepEqual([code, readdirSync(directory)], [0, []]);
    }
  });

  test('a record of version 1 is read; a damaged or a later one is ignored with a warning', async (t) => {
    const directory = scratchFolder();
    const stored = JSON.parse(readFileSync(STORED, 'utf8'));
    copyFileSync(STORED, path.join(directory, 'a.run.json'));
    writeFileSync(path.join(directory, 'b.run.json'), '{"version":1,"pid');
    writeFileSync(path.join(directory, 'c.run.json'), JSON.stringify({ ...stored, running: [null] }));
    writeFileSync(path.join(directory, 'd.run.json'), JSON.stringify({ version: 2 }));
    // Of another container, whose pid cannot be seen from here.
    writeFileSync(
      path.join(directory, 'e.run.json'),
      JSON.stringify({ ...stored, written: new Date(Date.now() + 3.6e6) }),
    );
    const app = await start(t, directory);
    const { title, cause } = await previousRun(app);
    assert.equal(title, 'The previous run (pid 7, 12 min old) ended abruptly with its heap at 94% of 256 MB');
    assert.match(cause, /^Last found: The heap grows .*remember \(\/app\/cache\.js:4:3\).* Running: GET \/orders/);
    await app.printed(/b\.run\.json is ignored: it is not JSON/);
    await app.printed(/c\.run\.json is ignored: its "running" is missing or wrong/);
    await app.printed(/d\.run\.json is ignored: its format, version 2, is that of a later release/);
    const left = readdirSync(directory).filter((name) => /^[a-e]\./.test(name));
    assert.deepEqual(left, ['b.run.json.damaged', 'c.run.json.damaged', 'd.run.json', 'e.run.json']);
  });

  test('a directory that cannot be written brings one warning, and no harm', async (t) => {
    const app = await start(t, path.join(STORED, 'below-a-file'));
    await app.printed(/cannot keep this run's record in findings\.directory: .*ENOTDIR/);
    await app.stop('SIGTERM');
    assert.equal(app.child.signalCode, 'SIGTERM');
  });
});
