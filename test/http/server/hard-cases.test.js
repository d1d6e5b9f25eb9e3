const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const http2 = require('node:http2');
const { test } = require('node:test');
const { inspect } = require('node:util');
const { currentRequest, exchanges, measured } = require('otel-actuator');
const { SERVER, connect, counted, exportedSpans, send, serve, startFresh } = require('../in-process');

test('a large response that is cut off after end() is no success', async (t) => {
  startFresh(t);
  const origin = await serve(t, (_request, response) => response.end(Buffer.alloc(64 * 2 ** 20)));
  const socket = connect(origin, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(socket, 'readable');
  socket.resetAndDestroy();
  await counted(SERVER, { status: 'cancelled', http_response_status_code: 200 });
});

test('the status is the one that was sent, whatever the app sets afterwards', async (t) => {
  startFresh(t);
  const origin = await serve(t, (_request, response) => {
    response.end();
    response.statusCode = 500;
  });
  await send(origin, '/');
  await counted(SERVER, { status: 'success', http_response_status_code: 200 });
});

test('an HTTP/2 HEAD that the app never ends is counted', async (t) => {
  startFresh(t);
  const server = http2.createServer((_request, response) => response.writeHead(200, { etag: 'a' }));
  const session = http2.connect(await serve(t, server));
  await once(session.request({ ':method': 'HEAD', ':path': '/' }).resume(), 'close');
  session.close();
  const { value } = await counted(SERVER, { http_request_method: 'HEAD', status: 'success' });
  assert.equal(value('http_server_active_requests'), 0);
  assert.deepEqual((await exchanges.find())[0].response.headers.etag, ['a']);
});

test('no secret shows in a logged request, a path parameter or a span', async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const origin = await serve(t, (_request, response) => {
    const served = currentRequest();
    response.end(JSON.stringify(served) + inspect(served, { depth: 9 }) + inspect({ ...served }, { depth: 9 }));
  });
  const { body } = await send(origin, '/a;jsessionid=hunter2/b?token=hunter2', { headers: { cookie: 'id=hunter2' } });
  await counted(SERVER, {});
  assert.match(body, /"url":"http:[^"]*\/a;jsessionid=\*+\/b\?token=\*+"/);
  const attributes = spans.filter(({ kind }) => kind === 1).map((span) => span.attributes);
  assert.doesNotMatch(body + JSON.stringify([attributes, await exchanges.find()]), /hunter2/);
});

test('only a mapped IPv4 address loses its prefix', async (t) => {
  startFresh(t, { http: { trustProxy: true } });
  const origin = await serve(t, (_request, response) => response.end(currentRequest().clientAddress));
  const seenAs = async (address) => (await send(origin, '/', { headers: { 'x-forwarded-for': address } })).body;
  assert.equal(await seenAs('::ffff:192.0.2.1'), '192.0.2.1');
  assert.equal(await seenAs('::ffff:0:192.0.2.1'), '::ffff:0:192.0.2.1');
});

test('an object derived or copied from a request can emit', async (t) => {
  startFresh(t);
  const origin = await serve(t, (request, response) => {
    const copy = {};
    for (const key in request) copy[key] = request[key];
    request.on('ping', () => response.write('pong '));
    for (const derived of [Object.create(request), copy]) derived.emit('ping');
    response.end();
  });
  assert.equal((await send(origin, '/')).body, 'pong pong ');
});

test('a server that began to listen inside a request has requests of its own', async (t) => {
  startFresh(t, { http: { ignore: ['/inner'] } });
  const inner = (_request, response) => response.end(currentRequest().url);
  const outer = await serve(t, async (_request, response) => response.end(await serve(t, inner)));
  assert.match((await send((await send(outer, '/outer')).body, '/inner')).body, /\/inner$/);
});

test('a measured call that returns a closed response ends at once', async (t) => {
  startFresh(t);
  const answer = measured('late_answer', (response) => response.end());
  const origin = await serve(t, (_request, response) => {
    response.on('close', () => setImmediate(answer, response));
    request.destroy();
  });
  const request = http.get(origin).on('error', () => {});
  await counted('late_answer_seconds_count', {});
});

test("a listener for the end of an unread request finds the request, beside Node's own", async (t) => {
  startFresh(t);
  const found = [];
  const origin = await serve(t, (request, response) => {
    const listen = () => request.on('end', () => found.push(currentRequest() === currentRequest(request)));
    if (request.url === '/early') listen();
    else response.on('finish', listen);
    response.end();
  });
  await send(origin, '/early');
  await send(origin, '/late');
  await counted(SERVER, {}, 2);
  assert.deepEqual(found, [true, true]);
});
