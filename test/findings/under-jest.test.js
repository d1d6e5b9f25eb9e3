const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { PEERS, ROOT, runScript } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

test('a test file of jest that never calls stop() loads and logs nothing after its end', async () => {
  const rootDir = scratchFolder();
  const write = (name, text) => writeFileSync(path.join(rootDir, name), text);
  write('app.jest.js', `test('start', () => void require(${JSON.stringify(ROOT)}).start({ port: false }));`);
  // As further test files would, until the detectors and the thread pool's probe are due.
  write('linger.js', 'module.exports = () => new Promise((resolve) => setTimeout(resolve, 3500));');
  const config = JSON.stringify({ rootDir, testRegex: 'jest.js$', transform: {}, globalTeardown: './linger.js' });
  const { code, stderr } = await runScript(path.join(PEERS, 'jest/bin/jest.js'), {
    args: ['--runInBand', '--config', config],
    preload: false,
  });
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stderr, /torn down|otel-actuator: .* failed/);
});
