const assert = require('node:assert/strict');
const { after, before, describe, test } = require('node:test');
const { audit, sqlStore } = require('otel-actuator');
const { waitFor } = require('../support/app');
const { connect } = require('./fixtures/clients');
const { needsPostgres, startPostgres } = require('./postgres-server');
const { open, sqlSuite, startWriter, upTo } = require('./sql-suite');

describe('PostgreSQL', needsPostgres(), () => {
  let server;
  before(async () => {
    server = await startPostgres();
  });
  after(() => server.remove());

  sqlSuite(() => server.url);

  test('a role that may only select and insert can use existing tables', async (t) => {
    const { run, prefix, numbers } = open(t, server.url);
    await audit.find();
    await run(`CREATE ROLE clerk LOGIN; GRANT SELECT, INSERT ON ${prefix}schema, ${prefix}audit_events TO clerk`);
    const clerk = connect(server.url.replace('postgres@', 'clerk@'));
    t.after(clerk.close);
    audit.use(sqlStore(clerk.client, { tablePrefix: prefix }));
    await audit.record('FILED', { n: 1 });
    assert.deepEqual(await numbers(), [1]);
  });

  test('across a restart and a crash of the database, every event is written once, in order', async (t) => {
    const { prefix, numbers } = open(t, server.url);
    const writer = startWriter(t, server.url, prefix);
    for (const [index, end] of [server.stop, server.crash].entries()) {
      await writer.passes(writer.acknowledged().length + 300);
      await end();
      await waitFor(() => writer.stderr.split('items wait').length > index + 1, 'the outage');
      await server.start();
    }
    await writer.passes(writer.acknowledged().length + 300);
    writer.child.kill('SIGUSR2');
    assert.equal((await writer.exited).code, 0, writer.stderr);
    const acknowledged = writer.acknowledged();
    assert.deepEqual(acknowledged, upTo(acknowledged.length));
    assert.deepEqual(await numbers(), acknowledged);
  });
});
