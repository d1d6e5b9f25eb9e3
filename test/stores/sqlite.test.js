const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { audit, sqlStore } = require('otel-actuator');
const { waitFor } = require('../support/app');
const { localScrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');
const { open, sqlSuite } = require('./sql-suite');

const folder = scratchFolder();
const file = path.join(folder, 'store.db');

sqlSuite(() => file);

test("an event waits for the app's transaction, and outlives its rollback", async (t) => {
  const { run, numbers } = open(t, file);
  await audit.find();
  const faults = async () => (await localScrape()).value('actuator_errors_total', { site: 'audit.store' }) ?? 0;
  const before = await faults();
  await run('BEGIN');
  const recorded = audit.record('DURING', { n: 1 });
  await waitFor(async () => (await faults()) > before);
  await run('ROLLBACK');
  await waitFor(async () => (await numbers()).length === 1);
  assert.equal((await recorded).type, 'DURING');
});

test('an unknown client and bad options are refused at once', () => {
  assert.throws(() => sqlStore('postgres://db'), /needs a pg Pool/);
  assert.throws(() => sqlStore(require('mysql2').createPool({})), /needs a pg Pool/);
  assert.throws(() => sqlStore({}, { tablePrefix: 'a;b', retention: 'long' }), /retention[\s\S]*tablePrefix/);
});
