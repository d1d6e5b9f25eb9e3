const assert = require('node:assert/strict');
const { after, before, test } = require('node:test');
const { SpanKind, SpanStatusCode, context, trace } = require('@opentelemetry/api');
const { otel, start } = require('otel-actuator');
const { localScrape } = require('../support/scrape');
const { needsSqlite } = require('../support/sqlite');

const { CLIENT, CONSUMER, PRODUCER, SERVER } = SpanKind;
let actuator;
before(() => {
  actuator = start({ port: false });
});
after(() => actuator.stop());

const begin = (name, kind, attributes, parent) =>
  trace.getTracer('a library').startSpan(name, { kind, attributes }, parent && trace.setSpan(context.active(), parent));

/** The label sets of a timer that have `labels`, each with its count. */
async function series(timer, labels) {
  const samples = (await localScrape()).all(`${timer}_duration_seconds_count`, labels);
  return samples.map(({ labels, value }) => ({ ...labels, value }));
}

test('a database span is timed, under the older attribute names too', async () => {
  const stable = {
    'db.system.name': 'mongodb',
    'db.namespace': 'shop',
    'db.collection.name': 'orders',
    'db.operation.name': 'find',
    'server.address': 'mongo',
    'server.port': 27017,
  };
  const older = {
    'db.system': 'mongodb',
    'db.name': 'shop',
    'db.mongodb.collection': 'orders',
    'db.operation': 'find',
    'net.peer.name': 'mongo',
    'net.peer.port': 27017,
  };
  for (const attributes of [stable, older]) begin('find', CLIENT, attributes).end();
  const labels = Object.entries(stable).map(([name, value]) => [name.replaceAll('.', '_'), String(value)]);
  assert.deepEqual(await series('db_client_operation', { db_system_name: 'mongodb' }), [
    { ...Object.fromEntries(labels), status: 'success', value: 2 },
  ]);
});

test('of nested database spans the inner ones count, and connecting does not', async () => {
  const outer = begin('orm', CLIENT, { 'db.system': 'mssql', 'db.operation': 'save' });
  begin('mssql.connect', CLIENT, { 'db.system': 'mssql' }, outer).end();
  const inner = begin('query', CLIENT, { 'db.system': 'mssql', 'db.statement': "insert into t values ('a')" }, outer);
  inner.recordException(new RangeError('full'));
  inner.setStatus({ code: SpanStatusCode.ERROR }).end();
  outer.end();
  const system = { db_system_name: 'microsoft.sql_server' };
  assert.deepEqual(await series('db_client_operation', system), [
    { ...system, db_operation_name: 'INSERT', status: 'error', error_type: 'RangeError', value: 1 },
  ]);
});

test("Knex's spans time a driver that we do not watch", needsSqlite(), async () => {
  otel.use({ instrumentations: [new (require('@opentelemetry/instrumentation-knex').KnexInstrumentation)()] });
  const knex = require('knex')({ client: 'better-sqlite3', connection: ':memory:', useNullAsDefault: true });
  await knex('sqlite_master').select();
  await knex.destroy();
  const [{ value }, ...others] = await series('db_client_operation', { db_collection_name: 'sqlite_master' });
  assert.deepEqual([value, others], [1, []]);
});

test('RPC spans are timed on both sides', async () => {
  const call = { 'rpc.system': 'grpc', 'rpc.service': 'shop.Cart', 'rpc.method': 'Add', 'net.peer.name': 'peer' };
  begin('call', CLIENT, { ...call, 'rpc.grpc.status_code': 5 })
    .setStatus({ code: SpanStatusCode.ERROR })
    .end();
  begin('call', SERVER, { ...call, 'rpc.grpc.status_code': 0 }).end();
  const labels = { rpc_system_name: 'grpc', rpc_method: 'shop.Cart/Add', value: 1 };
  const failure = { rpc_response_status_code: 'NOT_FOUND', status: 'error', error_type: 'NOT_FOUND' };
  assert.deepEqual(await series('rpc_client_call'), [{ ...labels, ...failure, server_address: 'peer' }]);
  assert.deepEqual(await series('rpc_server_call'), [{ ...labels, rpc_response_status_code: 'OK', status: 'success' }]);
});

test('messaging spans are timed, without the name of a temporary destination', async () => {
  const orders = { 'messaging.system': 'kafka', 'messaging.destination.name': 'orders' };
  begin('send', PRODUCER, { ...orders, 'messaging.destination.temporary': true }).end();
  begin('process', CONSUMER, { ...orders, 'messaging.operation.type': 'process' }).end();
  const labels = { messaging_system: 'kafka', status: 'success', value: 1 };
  assert.deepEqual(await series('messaging_client_operation'), [
    { ...labels, messaging_operation_name: 'send', messaging_operation_type: 'send' },
  ]);
  assert.deepEqual(await series('messaging_process'), [
    { ...labels, messaging_operation_name: 'process', messaging_destination_name: 'orders' },
  ]);
});
