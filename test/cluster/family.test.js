const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { launch, runScript } = require('../support/app');
const { FIXTURES } = require('../support/cluster');
const { scratchFolder } = require('../support/scratch');

const FAMILY = path.join(FIXTURES, 'family.js');
const homeIn = (folder) => path.join(folder, `otel-actuator-${process.geteuid()}`);
const runPlan = (plan, folder) => runScript(FAMILY, { args: [plan], env: { ACTUATOR_CLUSTER_DIRECTORY: folder } });

for (const [plan, calls, what] of [
  ['fork', 2, 'a forked child is counted'],
  ['thread', 2, 'a thread is counted'],
  ['nested', 3, "a child's thread is counted"],
  ['ownEnvironment', 2, 'a child with an environment of its own is counted'],
  ['restarted', 3, 'a child that stops and starts again is counted once'],
  ['otherPort', 1, 'a child with another port setting is left out'],
  ['blocking', 1, 'a child of spawnSync() stays idle'],
]) {
  test(`${what}, with one listener, no noise and nothing left behind`, async () => {
    const folder = scratchFolder();
    const { code, stdout, stderr } = await runPlan(plan, folder);
    assert.equal(code, 0, stderr);
    assert.equal(stdout, `calls ${calls}\n`);
    assert.match(stderr, /^otel-actuator: .*http:.*\n$/);
    assert.deepEqual(fs.existsSync(homeIn(folder)) ? fs.readdirSync(homeIn(folder)) : [], []);
  });
}

test('a lone process loads no channel and makes no file', async () => {
  const folder = scratchFolder();
  const script = 'console.log(Object.keys(require.cache).filter((file) => /dist.(cluster|start)/.test(file)).join());';
  const { code, stdout } = await runScript(script, { env: { ACTUATOR_CLUSTER_DIRECTORY: folder } });
  assert.equal(code, 0);
  assert.match(stdout, /start.bundle/);
  assert.doesNotMatch(stdout, /channel|folder|membership/);
  const bundled = Object.keys(require('../../dist/start.bundle.js'));
  assert.deepEqual(
    bundled.filter((id) => /(^|\W)(channel|folder|membership|merging|board|group)(\W|$)/.test(id)),
    ['cluster/group'],
  );
  assert.deepEqual(fs.readdirSync(folder), []);
});

test('a folder that other users can open is refused, and the app runs on', async () => {
  const folder = scratchFolder();
  fs.mkdirSync(homeIn(folder));
  fs.chmodSync(homeIn(folder), 0o777);
  const { code, stdout, stderr } = await runPlan('fork', folder);
  assert.equal(code, 0);
  assert.equal(stdout, 'calls 1\n');
  assert.match(stderr, /not a folder that only this user can open.*cluster\.directory/);
  assert.deepEqual(fs.readdirSync(homeIn(folder)), []);
});

test('with no file descriptor left, a group answers its probes, and its counters do not fall', async () => {
  const command = ['-c', 'ulimit -n 256; exec "$0" "$1"', process.execPath, path.join(FIXTURES, 'no-descriptors.js')];
  const run = launch('sh', command, {
    env: { ACTUATOR_CLUSTER_DIRECTORY: scratchFolder(), ACTUATOR_CLUSTER_TIMEOUT: '20s' },
  });
  await run.exited;
  assert.equal(run.stdout, '200 200 200 calls 2 stale false\n200 200 200 calls 3 stale true\n', run.stderr);
});
