const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { startMariadb, startRedis } = require('../support/database-servers');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { runScript } = require('../support/app');
const { needs } = require('../support/programs');

const redisPort = async (t) => (await startRedis(t)).port;

async function postgresUrl(t) {
  const server = await startPostgres();
  t.after(server.remove);
  return server.url;
}

for (const [name, options = {}, serve = () => 'none'] of [
  ['ioredis', needs('redis-server'), redisPort],
  ['redis', needs('redis-server'), redisPort],
  ['pg', needsPostgres(), postgresUrl],
  ['mysql2', needs('mariadbd', 'mariadb-server'), async (t) => (await startMariadb(t)).port],
  ['ws'],
  ['lru-cache'],
  ['winston'],
  ['express'],
]) {
  test(`under measureAll, ${name} behaves as it does without`, options, async (t) => {
    const address = String(await serve(t));
    const run = (...more) =>
      runScript(path.join(__dirname, 'fixtures', 'libraries.js'), { args: [name, address, ...more], preload: false });
    const [plain, wrapped] = [await run(), await run('wrapped')];
    assert.equal(plain.code, 0, plain.stderr);
    assert.deepEqual([wrapped.code, wrapped.stdout], [0, plain.stdout], wrapped.stderr);
    assert.match(wrapped.stderr, /counted [1-9]/);
    assert.doesNotMatch(wrapped.stderr, /failed|Warning/);
  });
}
