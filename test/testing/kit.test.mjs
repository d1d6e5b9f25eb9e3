import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import * as api from 'otel-actuator';
import * as kit from 'otel-actuator/testing';
import app from '../support/app.js';
import suite from './fixtures/suite.cjs';

suite(test, api, kit);

const runners = {
  jest: [
    'jest/bin/jest.js',
    '--config',
    JSON.stringify({ roots: ['test/testing'], testRegex: 'under-jest', transform: {}, testTimeout: 60_000 }),
  ],
  vitest: ['vitest/vitest.mjs', 'run', '--dir', 'test/testing/fixtures', '--testTimeout', '60000'],
};
for (const [name, [script, ...args]] of Object.entries(runners)) {
  test(`it works under ${name}`, async () => {
    const { code, stdout, stderr } = await app.runScript(path.join(app.PEERS, script), {
      args,
      cwd: app.ROOT,
      preload: false,
    });
    assert.equal(code, 0, stdout + stderr);
    assert.match(stdout + stderr, /Tests:? .*2 passed/);
  });
}

test('readExchanges() says when start() is missing', async () => {
  const { stderr } = await app.runScript("require('otel-actuator/testing').readExchanges();", { preload: false });
  assert.match(stderr, /only after start\(\)/);
});
