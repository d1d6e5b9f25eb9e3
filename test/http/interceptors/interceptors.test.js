const assert = require('node:assert/strict');
const http2 = require('node:http2');
const { describe, test } = require('node:test');
const { setImmediate: turn } = require('node:timers/promises');
const { currentRequest, intercept } = require('otel-actuator');
const { waitFor } = require('../../support/app');
const { SERVER, connect, counted, send, serve, startFresh } = require('../in-process');

const echo = (request, response) => request.pipe(response);

function tracing(t, steps, name, preHandle = () => {}) {
  t.after(
    intercept({
      preHandle: (...args) => steps.push(`pre ${name}`) && preHandle(...args),
      postHandle: (_, response) => response.setHeader(`x-${name}`, steps.push(`post ${name}`)),
      afterCompletion: (_request, _response, error) => steps.push(`after ${name}${error ? ` ${error.message}` : ''}`),
    }),
  );
}

test('a guard works without start(), under every spelling of its path', async (t) => {
  t.after(intercept({ paths: ['/admin/**'], exclude: ['/admin/open/**'], preHandle: () => false }));
  const origin = await serve(t, echo);
  const paths = ['/admin', '/ADMIN/x', '//admin/x', '/%61dmin/x', '/a/../admin/x', '/admin/open/../x', '/admin;a/x'];
  for (const path of [...paths, '/admin/open/%2e%2e/x', '//host/admin/x', '/admin\\x', `${origin}/admin/x`]) {
    assert.equal((await send(origin, path)).status, 403, path);
  }
  for (const path of ['/', '/admin/open/a%20b', '/administer', '/%'])
    assert.equal((await send(origin, path)).status, 200, path);
});

test('bad options are refused', () => {
  assert.throws(() => intercept({ path: ['/a'], preHandle: 1 }), /preHandle.*paths|paths.*preHandle/s);
  assert.throws(() => intercept({}), /needs a preHandle/);
});

for (const spans of [true, false]) {
  describe(`interceptors with http.spans ${spans}`, () => {
    test('run in order, unwind in reverse and keep the body', async (t) => {
      startFresh(t, { http: { spans } });
      const steps = [];
      tracing(t, steps, 'a', () => turn());
      tracing(t, steps, 'b', (request) => currentRequest(spans ? undefined : request).setRoute('/seen'));
      const body = 'x'.repeat(300_000);
      const answer = await send(await serve(t, echo), '/', { method: 'POST', body });
      assert.equal(answer.body, body);
      assert.deepEqual([answer.headers['x-b'], answer.headers['x-a']], ['3', '4']);
      await counted(SERVER, { http_route: '/seen' });
      assert.deepEqual(steps, ['pre a', 'pre b', 'post b', 'post a', 'after b', 'after a']);
    });

    test('a preHandle that answers or rejects keeps the request from the app', async (t) => {
      startFresh(t, { http: { spans } });
      const steps = [];
      tracing(t, steps, 'a', async (request, response) => {
        if (request.url === '/fail') throw new SyntaxError('bad');
        response.writeHead(401).end();
      });
      tracing(t, steps, 'b');
      const origin = await serve(t, () => steps.push('app'));
      assert.equal((await send(origin, '/')).status, 401);
      await counted(SERVER, { http_response_status_code: 401 });
      assert.equal((await send(origin, '/fail')).status, 500);
      await counted(SERVER, { error_type: 'SyntaxError' });
      await waitFor(() => steps.length === 4);
      assert.deepEqual(steps, ['pre a', 'after a', 'pre a', 'after a bad']);
    });

    test('afterCompletion follows a preHandle during which the client left', async (t) => {
      startFresh(t, { http: { spans } });
      const steps = [];
      let release;
      tracing(t, steps, 'a', () => new Promise((resolve) => (release = resolve)));
      const socket = connect(await serve(t, () => steps.push('app')), 'GET / HTTP/1.1\r\nHost: a\r\n\r\n');
      await waitFor(() => release);
      socket.destroy();
      await counted(SERVER, { status: 'cancelled' });
      release();
      await waitFor(() => steps.length > 1);
      assert.deepEqual(steps, ['pre a', 'after a The client left']);
    });

    test('cover HTTP/2', async (t) => {
      startFresh(t, { http: { spans } });
      const steps = [];
      tracing(t, steps, 'a');
      const client = http2.connect(
        await serve(
          t,
          http2.createServer((_, response) => response.end()),
        ),
      );
      t.after(() => client.destroy());
      await client.request({ ':path': '/' }).toArray();
      await counted(SERVER, { status: 'success' });
      assert.deepEqual(steps, ['pre a', 'post a', 'after a']);
    });
  });
}
