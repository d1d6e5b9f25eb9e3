const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { test } = require('node:test');
const { currentRequest, exchanges, intercept } = require('otel-actuator');
const { SERVER, counted, send, serve, startFresh } = require('./in-process');

test('a request under way at stop() is still timed, completed and kept, with what its interceptor adds', async (t) => {
  const actuator = startFresh(t, { http: { routes: ['/slow/:id'] }, exchanges: { include: ['principal'] } });
  const remove = intercept({ afterCompletion: (request) => currentRequest(request).setPrincipal('ada') });
  const server = http.createServer();
  const answer = send(await serve(t, server), '/slow/1');
  const [, response] = await once(server, 'request');
  remove();
  await actuator.stop();
  response.end();
  await answer;
  await counted(SERVER, { http_route: '/slow/:id' });
  assert.deepEqual(
    (await exchanges.find()).map(({ route, principal }) => [route, principal?.name]),
    [['/slow/:id', 'ada']],
  );
});

test('after a second start(), each request is timed and kept once', async (t) => {
  await startFresh(t).stop();
  startFresh(t);
  await send(await serve(t, (_request, response) => response.end()), '/');
  await counted(SERVER, {});
  assert.equal((await exchanges.find()).length, 1);
});
