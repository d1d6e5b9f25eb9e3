const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { test } = require('node:test');
const { TSC } = require('../../../scripts/tsc');

test("parameters are typed from their declarations, and handler() fits the frameworks' types", () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module node20 --types node'.split(' ');
  const file = path.join(__dirname, 'fixtures', 'typed-endpoint.ts');
  const { status, stdout } = spawnSync(process.execPath, [TSC, ...flags, file], { encoding: 'utf8' });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
