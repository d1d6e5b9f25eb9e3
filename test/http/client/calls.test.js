const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { describe, test } = require('node:test');
const { unobserved } = require('../../../dist/core/unobserved');
const { freePort } = require('../../support/app');
const { CLIENT, counted, send, serve, startFresh } = require('../in-process');

for (const spans of [true, false]) {
  describe(`client timers with http.spans ${spans}`, () => {
    test('count http.get and fetch once each, and not our own calls', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, (request, response) => response.writeHead(Number(request.url.slice(1))).end('x'));
      await unobserved(() =>
        Promise.all([send(origin, '/200'), fetch(`${origin}/200`).then((answer) => answer.text())]),
      );
      await (await fetch(`${origin}/404`)).text();
      // With no response listener the socket must still be freed.
      await once(http.get(`${origin}/200`), 'close');
      const { value } = await counted(CLIENT, { server_address: '127.0.0.1', server_port: new URL(origin).port }, 2);
      assert.equal(value(CLIENT, { http_response_status_code: 200, status: 'success' }), 1);
      assert.equal(value(CLIENT, { status: 'error', error_type: '404' }), 1);
    });

    test('count refused and broken connections as errors', async (t) => {
      startFresh(t, { http: { spans } });
      const closed = `http://127.0.0.1:${await freePort()}`;
      await assert.rejects(send(closed, '/'));
      await assert.rejects(fetch(closed));
      await counted(CLIENT, { status: 'error', error_type: 'ECONNREFUSED' }, 2);
      const origin = await serve(t, (request, response) =>
        request.url === '/early' ? request.socket.end() : response.write('x', () => request.socket.end()),
      );
      for (const path of ['/early', '/late']) await assert.rejects(send(origin, path));
      await counted(CLIENT, { status: 'error', error_type: 'ECONNRESET' }, 2);
    });

    test('count what the app aborts as cancelled', async (t) => {
      startFresh(t, { http: { spans } });
      let giveUp;
      const origin = await serve(t, (request, response) => (request.url === '/body' ? response.write('x') : giveUp()));
      const controller = new AbortController();
      giveUp = () => controller.abort();
      await assert.rejects(fetch(origin, { signal: controller.signal }));
      const early = http.get(origin);
      giveUp = () => early.destroy();
      await once(early, 'error');
      const late = http.get(`${origin}/body`, () => late.abort());
      assert.equal((await counted(CLIENT, { status: 'cancelled' }, 3)).value(CLIENT), 3);
    });

    test('send what Node would have sent', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, (request, response) => response.end(request.rawHeaders.join()));
      const listed = await send(origin, '/', { headers: ['Host', 'a', 'X-Twice', '1', 'X-Twice', '2'] });
      assert.match(listed.body, /^Host,a,X-Twice,1,X-Twice,2,Connection,close/);
      const { body } = await send(origin.replace('//', '//us%40er:p%3Aw@'), '/');
      assert.ok(body.includes(`Basic ${btoa('us@er:p:w')}`), body);
      assert.doesNotMatch(body, /traceparent/);
      assert.throws(() => http.request({ method: 7 }), { code: 'ERR_INVALID_ARG_TYPE' });
      await counted(CLIENT, { server_port: new URL(origin).port }, 2);
    });
  });
}
