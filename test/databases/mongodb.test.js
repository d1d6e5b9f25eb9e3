const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { startMongoStandIn } = require('../support/mongo-stand-in');
const { scrape } = require('../support/scrape');

const APP = `
const { checks, health, otel } = require('otel-actuator');
const { MongoDBInstrumentation } = require('@opentelemetry/instrumentation-mongodb');
otel.use({ instrumentations: [new MongoDBInstrumentation({ enhancedDatabaseReporting: true })] });
const client = new (require('mongodb').MongoClient)(process.env.MONGO, { maxPoolSize: 1 });
health.register('mongo', checks.mongo(client));
const people = client.db('shop').collection('people');
const server = require('express')()
  .get('/:count', async (request, response) => {
    for (let at = 0; at < request.params.count; at++) await people.updateOne({ name: 'ada' }, { $set: { age: 987654321 } });
    await people.insertOne({ name: 'ada' });
    response.end();
  })
  .listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));
`;

test("OpenTelemetry's MongoDB instrumentation gives timers, and each request its own rows without values", async (t) => {
  const errmsg = 'E11000 duplicate key error collection: shop.people index: name_1 dup key: { name: "ada" }';
  const { url } = await startMongoStandIn(t, { insert: { ok: 0, code: 11000, errmsg } });
  const app = await runApp(t, APP, { env: { MONGO: url } });
  await Promise.all([1, 2, 3].map((count) => fetch(`${app.url}/${count}`)));
  await fetch(`${app.management}/actuator/health`);
  const exchanges = await waitFor(async () => {
    const found = (await (await fetch(`${app.management}/actuator/httpexchanges`)).json()).exchanges;
    return found.length === 3 && found;
  });
  for (const { request, spans, error } of exchanges) {
    const rows = spans.map(({ name, count, errors }) => [/update|insert/.exec(name)?.[0], count, errors]);
    assert.deepEqual(rows, [
      ['update', Number(request.uri.at(-1)), undefined],
      ['insert', 1, 1],
    ]);
    assert.match(spans[0].detail, /"age":\?/);
    assert.match(error.message, /dup key: \?$/);
    assert.doesNotMatch(JSON.stringify([spans, error]), /\bada\b|987654321/);
  }
  const timed = (await scrape(app.management)).all('db_client_operation_duration_seconds_count');
  const essence = ({ labels, value }) =>
    [labels.db_system_name, labels.db_collection_name, labels.db_operation_name, labels.status, value].join(' ');
  assert.deepEqual(timed.map(essence).sort(), ['mongodb people insert error 3', 'mongodb people update success 6']);
});
