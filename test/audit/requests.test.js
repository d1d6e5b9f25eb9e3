const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');

const APP = `
  const { audit, currentRequest, endpoint } = require('otel-actuator');
  endpoint('flags', { write: { params: { on: 'boolean', secret: 'string?' }, handle() {} } });
  const server = require('node:http').createServer(async (request, response) => {
    const { user, session, status = 200 } = request.headers;
    currentRequest().setPrincipal(user).setSession(session);
    if (request.method === 'POST') await audit.record('ORDERED', { id: 1 });
    response.writeHead(Number(status)).end();
  });
  server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
const headers = { authorization: 'Bearer a-long-enough-token-for-tests' };

async function open(t, env) {
  const app = await runApp(t, APP, { env: { ACTUATOR_TOKEN: headers.authorization.slice(7), ...env } });
  const read = (query = '') => fetch(`${app.management}/actuator/auditevents?${query}`, { headers });
  return {
    ...app,
    read,
    events: async (query) => (await (await read(query)).json()).events,
    visit: (headers) => fetch(app.url, { headers }),
    write: () =>
      fetch(`${app.management}/actuator/flags`, {
        method: 'POST',
        headers: { ...headers, 'content-type': 'application/json' },
        body: '{"on":true,"secret":"s"}',
      }),
  };
}

test('requests leave a trail', async (t) => {
  const app = await open(t);
  const one = (type) => waitFor(async () => (await app.events(`type=${type}`))[0], type, 20_000);

  await t.test('a write to an endpoint', async () => {
    await app.write();
    const params = { on: true, secret: '******' };
    const { data } = await one('ENDPOINT_WRITE');
    assert.deepEqual(data, { outcome: 'success', endpoint: 'flags', operation: 'write', params });
  });

  await t.test('a refusal on the management port', async () => {
    await fetch(`${app.management}/actuator/auditevents`);
    const { data, clientAddress } = await one('AUTHENTICATION_FAILURE');
    assert.deepEqual([data.source, clientAddress], ['management', '127.0.0.1']);
  });

  await t.test('a malformed query is 400', async () => {
    for (const query of ['after=yesterday', 'limit=0', 'cursor=1']) assert.equal((await app.read(query)).status, 400);
    assert.equal((await app.events('after=2000-01-01T00:00:00+01:00&type=')).length, 2);
  });

  await t.test('record() takes its origin from the request', async () => {
    await fetch(`${app.url}/orders?token=abc`, { method: 'POST', headers: { user: 'bob' } });
    const { principal, clientAddress, url, traceId } = await one('ORDERED');
    assert.deepEqual([principal, clientAddress, url], ['bob', '127.0.0.1', `${app.url}/orders?token=******`]);
    assert.match(traceId, /^[\da-f]{32}$/);
  });

  await t.test('a sign-in once a session, and each 401 and 403', async () => {
    await app.visit({ user: 'ada', status: 401 });
    for (const session of ['s1', 's1', 's2', 's1']) await app.visit({ user: 'ada', session });
    await app.visit({ user: 'ada', session: 's1', status: 403 });
    await one('AUTHORIZATION_FAILURE');
    assert.deepEqual(
      (await app.events('principal=ada')).map(({ type }) => type),
      ['AUTHENTICATION_FAILURE', 'AUTHENTICATION_SUCCESS', 'AUTHENTICATION_SUCCESS', 'AUTHORIZATION_FAILURE'],
    );
  });
});

test('each automatic event can be turned off', async (t) => {
  const names = ['AUTHENTICATION_FAILURE', 'AUTHORIZATION_FAILURE', 'AUTHENTICATION_SUCCESS', 'ENDPOINT_WRITES'];
  const app = await open(t, Object.fromEntries(names.map((name) => [`ACTUATOR_AUDIT_${name}`, 'false'])));
  for (const status of [200, 401, 403]) await app.visit({ user: 'ada', session: 's', status });
  await app.write();
  await fetch(app.url, { method: 'POST' });
  assert.deepEqual(
    (await app.events()).map(({ type }) => type),
    ['ORDERED'],
  );
});
