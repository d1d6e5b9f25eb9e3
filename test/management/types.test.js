const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { test } = require('node:test');

test("parameters are typed from their declarations, and handler() fits the frameworks' types", () => {
  const tsc = path.join(path.dirname(require.resolve('typescript/package.json')), 'bin', 'tsc');
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module node20 --types node'.split(' ');
  const file = path.join(__dirname, 'fixtures', 'typed-endpoint.ts');
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...flags, file], { encoding: 'utf8' });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
