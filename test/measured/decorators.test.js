const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { test } = require('node:test');
const { readTimer, reset } = require('otel-actuator/testing');
const { TSC } = require('../../scripts/tsc');
const { appFolder } = require('../support/scratch');
const { localScrape } = require('../support/scrape');

const DIALECTS = { standard: [], experimental: ['--experimentalDecorators', '--useDefineForClassFields', 'false'] };

for (const [dialect, flags] of Object.entries(DIALECTS)) {
  test(`${dialect} decorators type-check and time each method once, under its declaring class`, async () => {
    const outDir = appFolder();
    const common = [
      '--ignoreConfig',
      '--strict',
      '--skipLibCheck',
      '--target',
      'es2022',
      '--module',
      'node20',
      '--types',
      'node',
    ];
    const fixtures = path.join(__dirname, 'fixtures');
    const tsc = spawnSync(
      process.execPath,
      [TSC, ...common, ...flags, '--rootDir', fixtures, '--outDir', outDir, path.join(fixtures, 'decorated.ts')],
      { encoding: 'utf8' },
    );
    assert.equal(tsc.status, 0, tsc.stdout + tsc.stderr);
    const { Billing, Child, YourClass } = require(path.join(outDir, 'decorated.js'));
    reset();
    const count = (name, class_name, method_name) => readTimer(name, { class_name, method_name }).count;

    const child = new Child();
    assert.equal(child.yourMethod(), 43);
    assert.deepEqual(
      [count('yourapp_duration', 'Child', 'yourMethod'), count('yourapp_duration', 'YourClass', 'yourMethod')],
      [1, 1],
    );
    for (const name of ['outer', 'inner']) {
      child[name]();
      assert.deepEqual(
        [Reflect.getMetadata('role', child[name]), child[name].name, count('method_duration', 'YourClass', name)],
        ['admin', name, 1],
      );
    }
    assert.equal(YourClass.create().arrow(), 42);
    assert.deepEqual(
      [count('shop_duration', 'YourClass', 'create'), count('shop_duration', 'YourClass', 'arrow')],
      [1, 1],
    );
    for (const name of ['charge', 'close', 'refund']) new Billing()[name]();
    assert.deepEqual([readTimer('billing_duration').count, count('shop_duration', 'Billing', 'refund')], [1, 1]);

    const { all, text } = await localScrape();
    const labels = '{class_name="YourClass",method_name="yourMethod",status="success"';
    for (const line of [`_count${labels}} 1`, `_sum${labels}} `, `_max${labels}} `])
      assert.ok(text.includes(`\nyourapp_duration_seconds${line}`), line);
    const bounds = all('yourapp_duration_seconds_bucket', { class_name: 'YourClass', status: 'success' }).map(
      (sample) => sample.labels.le,
    );
    assert.deepEqual(
      [bounds.length, ...bounds.slice(0, 2), ...bounds.slice(-2)],
      [48, '0.005', '0.005592405', '5.0', '+Inf'],
    );
  });
}
