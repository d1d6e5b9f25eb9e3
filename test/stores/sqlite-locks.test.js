const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { audit, sqlStore } = require('otel-actuator');
const { scratchFolder } = require('../support/scratch');

const drivers = {
  'better-sqlite3': require('better-sqlite3'),
  'node:sqlite': process.getBuiltinModule('node:sqlite')?.DatabaseSync,
};

for (const [name, Database] of Object.entries(drivers)) {
  const options = { skip: !Database && 'needs Node 22.13 or later' };

  for (const journal of ['wal', 'delete']) {
    // The lock is this thread's, so a wait on the event loop could end only in SQLITE_BUSY.
    test(`${name}, ${journal}: set-up, writes and reads wait for a lock off the event loop`, options, async (t) => {
      const file = path.join(scratchFolder(), 'locked.db');
      const [client, other] = [new Database(file), new Database(file)];
      client.exec(`PRAGMA journal_mode = ${journal}; PRAGMA busy_timeout = 20000`);
      const alive = setInterval(() => {}, 1000);
      t.after(() => clearInterval(alive));
      const store = sqlStore(client, { retention: '1d' }).audit;
      const timeout = () => client.prepare('PRAGMA busy_timeout').get().timeout;

      for (const id of ['a', 'b']) {
        other.exec('BEGIN EXCLUSIVE');
        const event = { id, timestamp: new Date().toISOString(), type: 'LOCKED', data: {} };
        const pending = Promise.all([store.add([event]), store.find({ limit: 1 })]);
        assert.equal(await Promise.race([pending, sleep(100, 'waiting')]), 'waiting');
        assert.equal(timeout(), 20_000);
        other.exec('COMMIT');
        assert.deepEqual((await pending)[1], [event]);
      }
      assert.equal(timeout(), 20_000);
    });
  }

  test(`${name}: a lock that stays is an error, and the timeout is put back`, options, async () => {
    const file = path.join(scratchFolder(), 'locked.db');
    const [client, other] = [new Database(file), new Database(file)];
    client.exec('PRAGMA busy_timeout = 7');
    other.exec('BEGIN EXCLUSIVE');
    audit.use(sqlStore(client));
    await assert.rejects(audit.find(), /database is locked/);
    audit.use(undefined);
    assert.equal(client.prepare('PRAGMA busy_timeout').get().timeout, 7);
    other.close();
  });
}
