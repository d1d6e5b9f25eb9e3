const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const http2 = require('node:http2');
const https = require('node:https');
const { describe, test } = require('node:test');
const { exchanges } = require('otel-actuator');
const { WebSocket, WebSocketServer } = require('ws');
const { runScript } = require('../../support/app');
const { CLIENT, SERVER, counted, send, serve, startFresh } = require('../in-process');

// A pre-shared key gives real TLS with no certificate to keep.
const psk = Buffer.alloc(16, 1);
const TLS = { ciphers: 'PSK-AES128-GCM-SHA256', maxVersion: 'TLSv1.2' };
const SERVER_TLS = { ...TLS, pskCallback: () => psk };
const CLIENT_TLS = { ...TLS, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity() {} };

for (const spans of [true, false]) {
  describe(`connections with http.spans ${spans}`, () => {
    for (const [name, create] of [
      ['https', https.createServer],
      ['HTTP/1 on an HTTP/2 server', http2.createSecureServer],
    ]) {
      test(`${name} is timed on both sides`, async (t) => {
        startFresh(t, { http: { spans } });
        const server = create({ ...SERVER_TLS, allowHTTP1: true }, (_, response) => response.end('ok'));
        const origin = (await serve(t, server)).replace('http', 'https');
        const [response] = await once(https.get(origin, { ...CLIENT_TLS, agent: false }), 'response');
        await response.toArray();
        await counted(CLIENT, { status: 'success', server_port: new URL(origin).port });
        await counted(SERVER, { status: 'success' });
        assert.equal((await exchanges.find())[0].request.uri, `${origin}/`);
      });
    }

    test('an event stream that the client leaves is cancelled, with the status it was sent', async (t) => {
      startFresh(t, { http: { spans } });
      const origin = await serve(t, (_, response) => response.write('data: 1\n\n'));
      const [response] = await once(http.get(origin), 'response');
      await once(response, 'data');
      response.destroy();
      await counted(SERVER, { status: 'cancelled', http_response_status_code: 200 });
      await counted(CLIENT, { status: 'cancelled', http_response_status_code: 200 });
    });

    test('a WebSocket works and is no active request', async (t) => {
      startFresh(t, { http: { spans } });
      const server = http.createServer((_, response) => response.end());
      new WebSocketServer({ server }).on('connection', (peer) => peer.send('hello'));
      const origin = await serve(t, server);
      const socket = new WebSocket(origin);
      t.after(() => socket.terminate());
      assert.equal(String((await once(socket, 'message'))[0]), 'hello');
      await counted(CLIENT, { status: 'success', http_response_status_code: 101 });
      await send(origin, '/', { method: 'HEAD' });
      assert.equal((await counted(SERVER, {})).value('http_server_active_requests'), 0);
    });

    test('an exchange holds on to no request', async () => {
      const script = `
        const http = require('http');
        const seen = [];
        const server = http.createServer((request, response) => response.end(void seen.push(new WeakRef(request.socket))));
        server.listen(0, '127.0.0.1', async () => {
          const origin = 'http://127.0.0.1:' + server.address().port;
          for (let n = 0; n < 20; n++) await new Promise((done) => http.get(origin, { agent: false }).on('close', done));
          await new Promise((done) => server.close(done));
          await new Promise((done) => setImmediate(done));
          gc();
          console.log((await require('otel-actuator').exchanges.find()).length, seen.filter((ref) => ref.deref()).length);
        });`;
      const env = { ACTUATOR_HTTP_SPANS: String(spans), ACTUATOR_EXCHANGES_INCLUDE: 'requestBody,responseBody,calls' };
      const { stdout } = await runScript(script, { flags: ['--expose-gc'], env });
      const [kept, alive] = stdout.split(' ').map(Number);
      assert.equal(kept, 20);
      // Node itself may still refer to the latest connections.
      assert.ok(alive <= 3, stdout);
    });
  });
}

test('after another SDK takes over, requests are counted once and currentRequest() still works', async () => {
  const { stdout } = await runScript(`
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { currentRequest, otel } = require('otel-actuator');
    new NodeSDK({ spanProcessors: [otel.spanProcessor()], instrumentations: [new HttpInstrumentation()],
      metricReaders: [], logRecordProcessors: [], autoDetectResources: false }).start();
    const http = require('http');
    const server = http.createServer((request, response) => response.end(void currentRequest().setRoute('/mine')));
    server.listen(0, '127.0.0.1', () => {
      http.get('http://127.0.0.1:' + server.address().port, { agent: false }).on('close', () => server.close(async () => {
        const { value } = await require('./support/scrape').localScrape();
        console.log(JSON.stringify([value('${SERVER}'), value('${SERVER}', { http_route: '/mine' }), value('${CLIENT}')]));
      }));
    });`);
  assert.equal(stdout.trim(), '[1,1,1]');
});
