const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const http2 = require('node:http2');
const { describe, test } = require('node:test');
const fc = require('fast-check');
const { currentRequest, handler } = require('otel-actuator');
const { SERVER, connect, counted, send, serve, startFresh } = require('../in-process');

const ACTIVE = 'http_server_active_requests';
const byStatus = (request, response) => response.writeHead(Number(request.headers['x-status'] ?? 200)).end();

for (const spans of [true, false]) {
  describe(`server timers with http.spans ${spans}`, () => {
    test('label each request once, by route and result', async (t) => {
      startFresh(t, { http: { spans, routes: ['/orders/:id'] } });
      const origin = await serve(t, byStatus);
      await send(origin, '/orders/7?x=1');
      for (const status of [200, 302, 404, 503]) await send(origin, '/other', { headers: { 'x-status': status } });
      const { value } = await counted(SERVER, {}, 5);
      assert.equal(value(SERVER, { http_route: '/orders/:id', http_response_status_code: 200, status: 'success' }), 1);
      assert.equal(value(SERVER, { http_route: 'REDIRECTION' }), 1);
      assert.equal(value(SERVER, { http_route: 'NOT_FOUND', status: 'success' }), 1);
      assert.equal(value(SERVER, { http_route: 'UNKNOWN', status: 'error', error_type: '503' }), 1);
    });

    test('count a client that leaves as cancelled, also with pipelined requests', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, () => {});
      const socket = connect(origin, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
      await counted(ACTIVE, { http_request_method: 'GET' }, 3);
      socket.destroy();
      const { value } = await counted(SERVER, { status: 'cancelled' }, 3);
      assert.equal(value(SERVER, { http_response_status_code: 200 }) ?? 0, 0);
      assert.equal(value(ACTIVE), 0);
    });

    test('count an abandoned upload as cancelled, whatever the app answers afterwards', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, (request, response) => request.on('aborted', () => response.end()));
      const socket = connect(origin, 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx');
      await counted(ACTIVE, {});
      socket.destroy();
      await counted(SERVER, { status: 'cancelled' });
    });

    test('count a response that the app destroys as an error', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, (_, response) => response.destroy(new RangeError('no')));
      await assert.rejects(send(origin, '/'));
      await counted(SERVER, { status: 'error', error_type: 'RangeError' });
    });

    test('stay flat under random paths, methods and hosts', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, byStatus);
      const method = fc.constantFrom('PURGE', 'LINK', 'MKCOL', 'LOCK');
      for (const [path, host, verb] of fc.sample(fc.tuple(fc.uuid(), fc.domain(), method), { seed: 1, numRuns: 40 })) {
        await send(origin, `/${path}`, { method: verb, headers: { host } });
      }
      const { all } = await counted(SERVER, { http_request_method: '_OTHER' }, 40);
      assert.equal(all(SERVER).filter(({ value }) => value > 0).length, 1);
    });

    test('leave out probes, scrapes and ignored paths', async (t) => {
      startFresh(t, { http: { spans, ignore: ['/static/**'] } });
      const surface = handler();
      const origin = await serve(t, (request, response) => surface(request, response, () => response.end()));
      for (const path of ['/liveness', '/static/a/b.css?v=1']) await send(origin, path);
      assert.doesNotMatch((await send(origin, '/metrics')).body, /active_requests\{.* 1$/m);
      await send(origin, '/', { method: 'PUT' });
      assert.equal((await counted(SERVER, { http_request_method: 'PUT' })).value(SERVER), 1);
    });

    test('take the route and tags from currentRequest(), with an exact bound for the route', async (t) => {
      startFresh(t, {
        http: { spans },
        objectives: { named: { route: '/named/:id', latency: { under: '300ms', share: 0.9 } } },
      });
      const origin = await serve(t, async (request, response) => {
        await request.toArray();
        const current = spans ? currentRequest() : currentRequest({ raw: request });
        response.end(current.setRoute('/named/:id').setTag('plan', 'gold').setTag('status', 'x').url);
      });
      assert.equal((await send(origin, '/named/1?token=abc')).body, `${origin}/named/1?token=******`);
      const { all } = await counted(SERVER, { http_route: '/named/:id', plan: 'gold', status: 'success' });
      assert.equal(all('http_server_request_duration_seconds_bucket', { le: '0.3' }).length, 1);
      assert.equal(currentRequest(), undefined);
    });

    for (const api of ['request', 'stream']) {
      test(`count HTTP/2 served through the ${api} event`, async (t) => {
        startFresh(t, { http: { spans, routes: ['/h2/:id'] } });
        const handlers = {
          request: (request, response) => request.url !== '/hang' && response.writeHead(201).end('ok'),
          stream: (stream, headers) => {
            if (headers[':path'] === '/hang') return;
            stream.respond({ ':status': 201 });
            stream.end('ok');
          },
        };
        const client = http2.connect(await serve(t, http2.createServer().on(api, handlers[api])));
        t.after(() => client.destroy());
        await client.request({ ':path': '/h2/1' }).toArray();
        await counted(SERVER, { http_route: '/h2/:id', http_response_status_code: 201, status: 'success' });
        const hanging = client.request({ ':path': '/hang' });
        await counted(ACTIVE, {});
        hanging.close(http2.constants.NGHTTP2_CANCEL);
        assert.equal((await counted(SERVER, { status: 'cancelled' })).value(SERVER), 2);
      });
    }

    test('count a request that waits for 100 Continue once', async (t) => {
      startFresh(t, { http: { spans } });
      const server = http.createServer(byStatus).on('checkContinue', (request, response) => {
        response.writeContinue();
        server.emit('request', request, response);
      });
      const request = http.request(await serve(t, server), { method: 'POST', headers: { expect: '100-continue' } });
      (await once(request.end('x'), 'response'))[0].resume();
      await counted(SERVER, {});
    });
  });
}

test('a tag takes 100 values, and then OTHER', async (t) => {
  startFresh(t);
  const origin = await serve(t, (request, response) => response.end(void currentRequest().setTag('user', request.url)));
  for (let user = 0; user < 103; user++) await send(origin, `/${user}`);
  await counted(SERVER, { user: 'OTHER' }, 3);
});
