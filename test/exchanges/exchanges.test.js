const assert = require('node:assert/strict');
const { test } = require('node:test');
const { currentRequest, exchanges } = require('otel-actuator');
const { SERVER, counted, send, serve, startFresh } = require('../http/in-process');
const { waitFor } = require('../support/app');

const answer = (request, response) => {
  currentRequest(request).setPrincipal(request.headers['x-user']).setSession('s1');
  const headers = { 'Set-Cookie': 'sid=hunter2', Location: '/next?token=hunter2', 'X-Plain': ['a', 'b'] };
  response.writeHead(Number(request.headers['x-status'] ?? 200), headers).end();
};

async function recorded(requests = 1) {
  await counted(SERVER, {}, requests);
  return exchanges.find();
}

for (const spans of [true, false]) {
  test(`the endpoints show Actuator's shapes with no secret, with http.spans ${spans}`, async (t) => {
    const { port } = await startFresh(t, { port: 0, http: { spans, routes: ['/a/:id'] } }).ready;
    const origin = await serve(t, answer);
    const secrets = { cookie: 'a=hunter2', authorization: 'Bearer hunter2', 'x-api-key': 'hunter2' };
    await send(origin, '/a/1?q=1&access_token=hunter2', {
      headers: { ...secrets, referer: 'http://u:hunter2@a/?sig=hunter2' },
    });
    await recorded();
    const read = (path) => send(`http://127.0.0.1:${port}`, `/actuator/${path}`);
    const { body } = await read('httpexchanges');
    assert.doesNotMatch(body, /hunter2/);
    const [{ request, response, route, timeTaken, traceId, session }] = JSON.parse(body).exchanges;
    assert.equal(request.uri, `${origin}/a/1?q=1&access_token=******`);
    assert.deepEqual([route, response.status, response.headers['x-plain']], ['/a/:id', 200, ['a', 'b']]);
    assert.deepEqual([request.remoteAddress, session], [undefined, undefined]);
    assert.match(timeTaken, /^PT[\d.]+S$/);
    assert.equal(traceId?.length, spans ? 32 : undefined);
    assert.ok(Number.isInteger(JSON.parse((await read('httptrace')).body).traces[0].timeTaken));
    assert.deepEqual(JSON.parse((await read('httpexchanges?status=500&route=')).body), { exchanges: [] });
    assert.equal((await read('httpexchanges?after=yesterday')).status, 400);
  });
}

test('the newest that fit are kept, and can be queried', async (t) => {
  startFresh(t, { exchanges: { capacity: 3 } });
  const origin = await serve(t, answer);
  for (const [at, status] of [200, 200, 401, 200].entries()) {
    await send(origin, `/${at}`, { headers: { 'x-user': `u${at}`, 'x-status': status } });
  }
  await recorded(4);
  const users = async (filter) => (await exchanges.find(filter)).map(({ principal }) => principal.name);
  assert.deepEqual(await users(), ['u3', 'u2', 'u1']);
  assert.deepEqual(await users({ status: 401 }), ['u2']);
  assert.deepEqual(await users({ principal: 'u1', after: new Date(0) }), ['u1']);
  assert.deepEqual(await users({ before: new Date(0) }), []);
  assert.deepEqual(await users({ minDuration: '1h' }), []);
  assert.deepEqual(await users({ limit: 1 }), ['u3']);
});

test('paths, methods and a predicate choose what is kept', async (t) => {
  startFresh(t, { exchanges: { paths: ['/api/**'], exclude: ['/api/noise'], methods: ['get'] } });
  t.after(exchanges.filter(({ request }) => !request.uri.endsWith('skip')));
  const origin = await serve(t, answer);
  for (const path of ['/api/kept', '/api/noise', '/api/skip', '/other']) await send(origin, path);
  await send(origin, '/api/kept', { method: 'POST' });
  assert.deepEqual(
    (await recorded(5)).map(({ request }) => request.uri),
    [`${origin}/api/kept`],
  );
});

for (const [trustProxy, address, scheme] of [
  [false, '127.0.0.1', 'http'],
  [true, '192.0.2.2', 'https'],
  [2, '192.0.2.1', 'https'],
]) {
  test(`with http.trustProxy ${trustProxy} the client is ${address}`, async (t) => {
    startFresh(t, {
      http: { trustProxy },
      exchanges: { include: ['remoteAddress', 'session', 'requestHeaders', 'cookies'] },
    });
    const headers = {
      'x-forwarded-for': '192.0.2.9, 192.0.2.1, 192.0.2.2',
      'x-forwarded-proto': 'https',
      cookie: 'a=1',
    };
    await send(await serve(t, answer), '/', { headers });
    const [{ request, response, session }] = await recorded();
    assert.deepEqual([request.remoteAddress, request.uri.split(':')[0]], [address, scheme]);
    assert.deepEqual([request.headers.cookie, session, response.headers], [['a=1'], { id: 's1' }, {}]);
  });
}

test('bodies are capped, masked and text only, and pass through unchanged', async (t) => {
  startFresh(t, { exchanges: { include: ['requestBody', 'responseBody'], maxBodySize: 64 } });
  const origin = await serve(t, (request, response) =>
    request.pipe(response.setHeader('content-type', request.headers['content-type'])),
  );
  const cases = [
    ['application/json', '{"a":"b","secret":{"x":["}"]},"pin":12}', '{"a":"b","secret":"******","pin":"******"}'],
    ['application/json', `{"password":"${'x'.repeat(500_000)}"}`, '{"password":"******"[truncated]'],
    ['application/x-www-form-urlencoded', 'user=a&password=b', 'user=a&password=******'],
    ['text/xml', '<a><token>b</token></a>', '<a><token>******</token></a>'],
    ['image/png', 'binary', undefined],
  ];
  for (const [at, [type, body, kept]] of cases.entries()) {
    assert.equal((await send(origin, '/', { method: 'POST', body, headers: { 'content-type': type } })).body, body);
    const [{ request, response }] = await recorded(at + 1);
    assert.deepEqual([request.body, response.body], [kept, kept]);
  }
});

test('outgoing calls are listed beside the request that made them', async (t) => {
  startFresh(t, { exchanges: { include: ['calls'] } });
  const backend = await serve(t, answer);
  const origin = await serve(t, async (_, response) => {
    await send(backend, '/one?key=hunter2');
    response.end(await (await fetch(`${backend}/two`)).text());
  });
  await send(origin, '/');
  const [{ calls }] = await recorded(3);
  assert.deepEqual(
    calls.map(({ uri, status }) => [uri, status]),
    [
      [`${backend}/one?key=******`, 200],
      [`${backend}/two`, 200],
    ],
  );
});

test('a store gets the exchanges and answers the queries', async (t) => {
  startFresh(t);
  const stored = [];
  exchanges.use({ add: (items) => stored.push(...items), find: ({ limit }) => stored.slice(-limit) });
  t.after(() => exchanges.use(undefined));
  await send(await serve(t, answer), '/?token=hunter2');
  await waitFor(() => stored.length === 1);
  assert.doesNotMatch(JSON.stringify(stored), /hunter2/);
  assert.deepEqual(await exchanges.find(), stored);
});
