const assert = require('node:assert/strict');
const { mkdirSync, symlinkSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { PEERS, ROOT, runScript } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

// Its default for that module kind ignores the `exports` of a package.
test('every entry point has types under "module": "commonjs" in TypeScript 5', async () => {
  const cwd = scratchFolder();
  mkdirSync(path.join(cwd, 'node_modules'));
  symlinkSync(ROOT, path.join(cwd, 'node_modules', 'otel-actuator'));
  const entries = Object.keys(require('../../package.json').exports).filter((entry) => !entry.endsWith('.json'));
  const imports = entries.map(
    (entry, at) => `export * as entry${at} from '${path.posix.join('otel-actuator', entry)}';`,
  );
  const use = "import { readTimer } from 'otel-actuator/testing'; export const text: string = readTimer('a').count;";
  writeFileSync(path.join(cwd, 'app.ts'), [use, ...imports].join('\n'));
  const args = ['--module', 'commonjs', '--target', 'es2022', '--strict', '--skipLibCheck', '--noEmit', 'app.ts'];
  const { stdout } = await runScript(path.join(PEERS, 'typescript/lib/tsc.js'), { preload: false, cwd, args });
  assert.match(stdout, /^app.ts\(1,\d+\): error TS2322: Type 'number' is not assignable to type 'string'.\n$/);
});
