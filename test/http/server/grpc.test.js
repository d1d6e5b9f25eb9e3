const assert = require('node:assert/strict');
const { once } = require('node:events');
const http2 = require('node:http2');
const { test } = require('node:test');
const { Worker } = require('node:worker_threads');
const { Metadata, status } = require('@grpc/grpc-js');
const { currentRequest, exchanges, intercept, setLogger } = require('otel-actuator');
const { blocksIn } = require('../../docs/pages');
const { runApp, waitFor } = require('../../support/app');
const { scrape } = require('../../support/scrape');
const { serveShop, shopClient } = require('../fixtures/grpc-shop');
const { SERVER, counted, serve, startFresh } = require('../in-process');

const KINDS = ['Find', 'List', 'Upload', 'Chat'];
const FAULTS = ['UNKNOWN', 'DEADLINE_EXCEEDED', 'UNIMPLEMENTED', 'INTERNAL', 'UNAVAILABLE', 'DATA_LOSS'];
const errorOf = ({ code }) => (code ? { code, details: 'größer als 100%' } : null);
const finish = (call, item) => (item.code ? call.emit('error', errorOf(item)) : call.end());

/** Each ends with the code that it is sent. The streaming answers have trailers, and the other failures have none. */
const ANSWERING = {
  Find: ({ request }, callback) => callback(errorOf(request), request),
  List: (call) => call.write(call.request, () => finish(call, call.request)),
  Upload: (call, callback) => call.on('data', (item) => callback(errorOf(item), item)),
  Chat: (call) => call.on('data', (item) => call.write(item, () => finish(call, item))),
};

async function shop(t, handlers, settings) {
  startFresh(t, settings);
  const { server, port } = await serveShop(handlers);
  const client = shopClient(port);
  t.after(() => {
    client.close();
    server.forceShutdown();
  });
  return client;
}

/** Sends one item, and leaves a stream of them open. `ended` gives the status. */
function call(client, kind, item = {}, options = {}) {
  const sendsStream = kind === 'Upload' || kind === 'Chat';
  const getsStream = kind === 'List' || kind === 'Chat';
  const made = client[kind](...(sendsStream ? [] : [item]), options, ...(getsStream ? [] : [() => {}]));
  if (sendsStream) made.write(item);
  if (getsStream) made.on('error', () => {}).resume();
  return Object.assign(made, { ended: new Promise((resolve) => made.on('status', resolve)) });
}

for (const kind of KINDS) {
  const route = `/shop.Orders/${kind}`;

  test(`${kind}: each status reaches the client, and is counted by the conventions`, async (t) => {
    const client = await shop(t, ANSWERING);
    for (let code = 0; code <= 16; code++) assert.equal((await call(client, kind, { code }).ended).code, code);
    const seen = await counted(SERVER, {}, 17);
    assert.equal(seen.value(SERVER, { http_route: route, status: 'success' }), 10);
    assert.equal(seen.value(SERVER, { http_route: route, status: 'cancelled' }), 1);
    for (const name of FAULTS) {
      const labels = { http_route: name === 'UNIMPLEMENTED' ? 'UNKNOWN' : route, status: 'error', error_type: name };
      assert.equal(seen.value(SERVER, labels), 1, name);
    }
    const errors = (await exchanges.find()).map(({ error }) => error);
    assert.deepEqual(
      errors.find((error) => error?.type === 'INTERNAL'),
      { type: 'INTERNAL', message: 'größer als 100%' },
    );
    assert.equal(seen.value('actuator_errors_total'), undefined);
  });

  test(`${kind}: a cancelled call is told from one that passed its deadline`, async (t) => {
    let arrived = 0;
    const client = await shop(t, { [kind]: () => arrived++ });
    const left = call(client, kind, {}, { deadline: Date.now() + 60_000 });
    if (kind === 'Upload' || kind === 'Chat') left.end();
    await waitFor(() => arrived);
    left.cancel();
    await counted(SERVER, { http_route: route, status: 'cancelled' });
    assert.equal((await call(client, kind, {}, { deadline: Date.now() + 400 }).ended).code, status.DEADLINE_EXCEEDED);
    await counted(SERVER, { http_route: route, status: 'error', error_type: 'DEADLINE_EXCEEDED' });
  });

  test(`${kind}: concurrent handlers and their listeners each have their own request`, async (t) => {
    const handler = (served, callback) => {
      const request = currentRequest();
      const answer = ({ id }) =>
        setTimeout(() => {
          if (currentRequest() === request) request.setTag('id', id).setError(new RangeError(request.route));
          if (callback) callback({ code: status.INTERNAL });
          else served.end();
        }, 20);
      if (served.request) answer(served.request);
      else served.on('data', answer);
    };
    const client = await shop(t, { [kind]: handler });
    await Promise.all(['a', 'b', 'c'].map((id) => call(client, kind, { id }).ended));
    for (const id of ['a', 'b', 'c']) await counted(SERVER, { id, error_type: 'RangeError' });
    assert.equal((await exchanges.find())[0].error.message, route);
  });
}

/** Calls from another thread, whose clock goes on while ours is held. Gives a function from a timeout to the status. */
async function outsideCaller(t, client, flag) {
  const script = `const { parentPort, workerData: { fixture, port, flag } } = require('node:worker_threads');
    const client = require(fixture).shopClient(port);
    parentPort.on('message', ({ id, timeout }) =>
      client.Find({ id }, { deadline: Date.now() + timeout }, (error) => {
        // The callback comes before the stream's reset is written.
        setTimeout(() => {
          Atomics.store(flag, 0, 1);
          Atomics.notify(flag, 0);
          parentPort.postMessage(error?.code ?? 0);
        }, 100);
      }));`;
  const port = client.getChannel().getTarget().split(':').at(-1);
  const workerData = { fixture: require.resolve('../fixtures/grpc-shop'), port, flag };
  const worker = new Worker(script, { eval: true, workerData });
  t.after(() => worker.terminate());
  const find = async (id, timeout) => {
    Atomics.store(flag, 0, 0);
    worker.postMessage({ id, timeout });
    return (await once(worker, 'message'))[0];
  };
  await find('quick', 60_000);
  return find;
}

test('a deadline that is missed on a busy server is an error', async (t) => {
  const flag = new Int32Array(new SharedArrayBuffer(4));
  /** Holds the event loop until the caller has given up, or for `ms`. */
  const hold = (ms) => Atomics.wait(flag, 0, 0, ms);
  const Find = ({ request }, callback) => {
    if (request.id === 'holds') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 900);
    if (request.id !== 'silent') callback(null, request);
  };
  const find = await outsideCaller(t, await shop(t, { Find }, { stalls: { capture: false } }), flag);
  setLogger({ info() {}, warn() {}, error() {} });
  t.after(() => setLogger(undefined));
  const cases = [
    ['silent', 400],
    ['silent', 20_000],
    ['quick', 20_000],
    ['holds', 0],
  ];
  for (const [at, [id, heldMs]] of cases.entries()) {
    const ended = find(id, 700);
    hold(heldMs);
    assert.equal(await ended, status.DEADLINE_EXCEEDED);
    await counted(SERVER, { status: 'error', error_type: 'DEADLINE_EXCEEDED' }, at + 1);
  }
  const inTime = find('quick', 60_000);
  hold(200);
  assert.equal(await inTime, status.OK);
  await counted(SERVER, { status: 'success' }, 2);
});

test('a server that outlives stop() keeps no listener of the deadline watch', async (t) => {
  const server = http2.createServer();
  t.after(() => server.close());
  const first = startFresh(t);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const watched = server.listenerCount('close');
  await first.stop();
  assert.equal(server.listenerCount('close'), watched - 1);
});

test('an upload that is cancelled half-way is cancelled, though its handler answers at the end of the input', async (t) => {
  let arrived = 0;
  const Upload = (served, callback) => served.on('data', () => arrived++).on('end', () => callback(null, {}));
  const left = call(await shop(t, { Upload }), 'Upload');
  await waitFor(() => arrived);
  left.cancel();
  await counted(SERVER, { status: 'cancelled' });
});

test("the manual's handler names the user", async (t) => {
  const { code } = blocksIn('js').find(({ page, code }) => page.includes('grpc') && code.includes('callback'));
  const Find = new Function('require', 'repository', `${code}; return find`)(require, { find: async (id) => ({ id }) });
  const client = await shop(t, { Find }, { exchanges: { include: ['principal'] } });
  const metadata = new Metadata();
  metadata.set('user', 'ann');
  assert.equal(
    (await new Promise((resolve) => client.Find({ id: '7' }, metadata, (_, item) => resolve(item)))).id,
    '7',
  );
  await counted(SERVER, { status: 'success' });
  assert.match(JSON.stringify((await exchanges.find())[0].principal), /ann/);
});

test('invented methods make no routes, a throwing handler is an error, and http.ignore applies', async (t) => {
  const client = await shop(t, { Find: () => assert.fail() }, { http: { ignore: ['/grpc.health.v1.Health/*'] } });
  for (const path of ['/grpc.health.v1.Health/Check', '/shop.Orders/A', '/b.C/D', '/e']) {
    await new Promise((resolve) => client.makeUnaryRequest(path, Buffer.from, String, '', resolve));
  }
  await call(client, 'Find').ended;
  const seen = await counted(SERVER, {}, 4);
  assert.equal(seen.value(SERVER, { http_route: 'UNKNOWN', error_type: 'UNIMPLEMENTED' }), 3);
  assert.equal(seen.value(SERVER, { http_route: '/shop.Orders/Find', error_type: 'UNKNOWN' }), 1);
});

test('a client that resets its half-open stream after the answer has not cancelled', async (t) => {
  startFresh(t);
  const server = http2.createServer().on('stream', (stream) => {
    stream.resume().respond({}, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': 0 })).end();
  });
  const session = http2.connect(await serve(t, server));
  const stream = session.request({ ':method': 'POST', ':path': '/a.B/C', 'content-type': 'application/grpc' });
  await once(stream.on('error', () => {}).resume(), 'trailers');
  session.destroy();
  await counted(SERVER, { http_route: '/a.B/C', status: 'success' });
});

test("HTTP's interceptors do not see a call", async (t) => {
  const client = await shop(t, ANSWERING);
  const preHandle = t.mock.fn(() => false);
  t.after(intercept({ preHandle }));
  assert.equal((await call(client, 'Find').ended).code, status.OK);
  assert.equal(preHandle.mock.callCount(), 0);
});

test('a server that speaks no gRPC is judged by its HTTP status', async (t) => {
  startFresh(t);
  const server = http2.createServer().on('stream', (stream) => stream.respond({ ':status': 404 }, { endStream: true }));
  const session = http2.connect(await serve(t, server));
  await once(session.request({ ':path': '/a.B/C', 'content-type': 'application/grpc' }).resume(), 'close');
  session.close();
  await counted(SERVER, { http_route: 'NOT_FOUND', status: 'success' });
});

test("with OpenTelemetry's instrumentation a call is counted once, and a shutdown lets it finish", async (t) => {
  const script = `
    const { currentRequest, otel, start } = require('otel-actuator');
    const { GrpcInstrumentation } = require('@opentelemetry/instrumentation-grpc');
    const done = async () => {};
    const spans = { onStart() {}, onEnd: ({ name }) => console.log('span', name), forceFlush: done, shutdown: done };
    otel.use({ instrumentations: [new GrpcInstrumentation()], spanProcessors: [spans] });
    start({ shutdown: { graceful: true, delay: 0 } });
    const Find = ({ request }, callback) => {
      console.log('serving', request.id, currentRequest().route);
      if (request.id === 'slow') process.once('SIGTERM', () => setTimeout(callback, 500, null, request));
      else callback({ code: 13 });
    };
    require('./http/fixtures/grpc-shop').serveShop({ Find }).then(({ port }) => console.log('listening on', port));`;
  const app = await runApp(t, script, { preload: false });
  const client = shopClient(new URL(app.url).port);
  t.after(() => client.close());
  await call(client, 'Find', { id: 'quick' }).ended;
  await app.printed(/span .*shop.Orders\/Find/);
  const seen = await waitFor(async () => {
    const got = await scrape(app.management);
    return got.value(SERVER) && got;
  });
  assert.equal(seen.value(SERVER, { http_route: '/shop.Orders/Find', error_type: 'INTERNAL' }), 1);
  assert.equal(seen.value('rpc_server_call_duration_seconds_count'), undefined);
  const running = call(client, 'Find', { id: 'slow' });
  await app.printed(/serving slow \/shop.Orders\/Find/);
  app.child.kill('SIGTERM');
  assert.equal((await running.ended).code, status.OK);
  await app.exited;
  assert.doesNotMatch(app.stderr, /are cut/);
});
