// instrumentation-http as we enable it ourselves: for exported client spans, and for `http.spans: instrumentation`.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { test } = require('node:test');
const { SpanKind, trace } = require('@opentelemetry/api');
const { currentRequest, exchanges, intercept, otel, start } = require('otel-actuator');
const { REGISTER, runScript, waitFor } = require('../support/app');
const { CLIENT, SERVER, connect, counted, exportedSpans, send, serve, startFresh } = require('./in-process');

const SCOPE = '@opentelemetry/instrumentation-http';
const INCOMING = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
const textOf = async (request) => String(await (await once(request, 'response'))[0].toArray());

test("a gateway that forwards its headers sends its client span's id, once", async (t) => {
  startFresh(t);
  const spans = exportedSpans();
  const backend = await serve(t, ({ headers }, response) => response.end(`${headers.traceparent} ${headers.baggage}`));
  const clients = {
    '/get': (headers) => textOf(http.get(backend, { headers })),
    '/request': ({ traceparent, baggage }) =>
      textOf(http.request(backend, { headers: { TraceParent: traceparent, baggage } }).end()),
    '/fetch': async (headers) => (await fetch(backend, { headers })).text(),
  };
  const gateway = await serve(t, async ({ url, headers }, response) => response.end(await clients[url](headers)));
  for (const path of Object.keys(clients)) {
    const head = `GET ${path} HTTP/1.0\r\ntraceparent: ${INCOMING}\r\nbaggage: user=ada\r\n\r\n`;
    const sent = String(await connect(gateway, head).toArray()).split('\r\n\r\n')[1];
    await waitFor(() => spans.length === 3);
    const call = spans.splice(0).find(({ kind }) => kind === SpanKind.CLIENT);
    assert.equal(sent, `00-${'a'.repeat(32)}-${call.spanContext().spanId}-01 user=ada`, path);
  }
});

test('a traced call is made with the arguments that the app gave, and its span is masked from its start', async (t) => {
  // As code has it that destructured the module before anything was exported.
  startFresh(t);
  const { get } = http;
  const spans = exportedSpans();
  const started = [];
  const done = async () => {};
  const onStart = ({ attributes }) => started.push(JSON.stringify(attributes));
  otel.use({ spanProcessors: [{ onStart, onEnd() {}, forceFlush: done, shutdown: done }] });
  const origin = await serve(t, (request, response) => response.end(request.rawHeaders.join()));
  const listed = await send(origin, '/', { headers: ['Host', 'a', 'X-Twice', '1', 'X-Twice', '2'] });
  assert.match(listed.body, /^Host,a,X-Twice,1,X-Twice,2,Connection,close/);
  const url = new URL(`${origin.replace('//', '//us%40er:hunter2%3A@')}/?token=hunter2`);
  const sent = await textOf(get(url));
  assert.ok(sent.includes(`Basic ${btoa('us@er:hunter2:')}`) && sent.includes('traceparent'), sent);
  await (await fetch(`${origin}/?token=hunter2`)).text();
  assert.throws(() => http.request({ method: 7 }), { code: 'ERR_INVALID_ARG_TYPE' });
  assert.throws(() => http.get(origin, { headers: { 'a b': 1 } }), { stack: /instrumentation\.test\.js/ });
  assert.equal((await counted(CLIENT, {}, 3)).value('actuator_errors_total'), undefined);
  await waitFor(() => spans.length === 7 && started.length === 7);
  const refused = spans.filter(({ status }) => status.code === 2);
  assert.deepEqual(
    refused.map(({ attributes }) => attributes['error.type']),
    ['ERR_INVALID_HTTP_TOKEN'],
  );
  assert.doesNotMatch(started.join(), /hunter2/);
});

test('timers and exchanges are the same whoever makes the server spans', async (t) => {
  async function observe(spans) {
    const actuator = startFresh(t, { http: { spans, routes: ['/reset/:token'], ignore: ['/ignored'] } });
    const ended = exportedSpans();
    const preHandle = (request, response) => request.url !== '/refused' || !response.writeHead(403).end();
    const stopIntercepting = intercept({ preHandle });
    const origin = await serve(t, (request, response) =>
      request.resume().on('end', () => {
        trace.getTracer('app').startSpan('price').end();
        currentRequest().setPrincipal('ada');
        if (request.url === '/failed') currentRequest().setError(new RangeError('no'));
        if (request.url === '/left') request.socket.destroy();
        else response.end();
      }),
    );
    for (const path of ['/ignored', '/reset/hunter2', '/failed', '/refused', '/left']) {
      await connect(origin, `PUT ${path} HTTP/1.0\r\nHost: a\r\nContent-Length: 1\r\n\r\nx`).toArray();
    }
    const { all } = await counted(SERVER, {}, 4);
    const servers = ended.filter(({ kind }) => kind === SpanKind.SERVER);
    const kept = (await exchanges.find()).reverse();
    assert.deepEqual(
      kept.map(({ traceId }) => traceId),
      servers.map((span) => span.spanContext().traceId),
    );
    assert.doesNotMatch(JSON.stringify(servers.map(({ attributes }) => attributes)), /hunter2/);
    stopIntercepting();
    await actuator.stop();
    return {
      scopes: [...new Set(servers.map(({ instrumentationScope }) => instrumentationScope.name))],
      spans: servers.map(({ name, status }) => [name, status.code]),
      timers: all(SERVER).filter(({ value }) => value > 0),
      exchanges: kept.map(({ request, response, route, outcome, principal, spans }) => [
        request,
        response?.status,
        route,
        outcome,
        principal,
        spans?.map(({ name }) => name),
      ]),
    };
  }
  const ours = await observe(true);
  assert.deepEqual(ours.scopes, ['otel-actuator']);
  assert.deepEqual(await observe('instrumentation'), { ...ours, scopes: [SCOPE] });
});

for (const spans of ['true', 'instrumentation']) {
  test(`with http.spans ${spans}, each span is made once as an instrumentation comes and goes`, async () => {
    const { stdout, stderr } = await runScript(
      `import { createServer, get } from 'node:http';
      import { createRequire } from 'node:module';
      import { otel, start } from 'otel-actuator';
      const require = createRequire(process.cwd() + '/');
      const done = async () => {};
      let ended;
      const onEnd = ({ kind, attributes }) => ended.push((attributes.maker ?? 'ours') + kind);
      function begin() {
        const actuator = start({ port: false });
        otel.use({ spanProcessors: [{ onStart() {}, onEnd, forceFlush: done, shutdown: done }] });
        return actuator;
      }
      async function call() {
        ended = [];
        get('http://127.0.0.1:' + server.address().port, { agent: false }, (response) => response.resume());
        while (!/1.*2/.test(ended.sort())) await new Promise((resolve) => setTimeout(resolve, 20));
        console.log(ended.join());
      }
      const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1', async () => {
        let actuator = begin();
        await call();
        const requestHook = (span) => span.setAttribute('maker', 'theirs');
        const theirs = new (require('${SCOPE}').HttpInstrumentation)({ requestHook });
        otel.use({ instrumentations: [theirs] });
        await call();
        await actuator.stop();
        actuator = begin();
        await call();
        otel.use({ instrumentations: [theirs] });
        await call();
        theirs.disable();
        require('node:module').syncBuiltinESMExports();
        await call();
        process.exit();
      });`,
      { preload: false, flags: ['--input-type=module'], env: { ACTUATOR_HTTP_SPANS: spans } },
    );
    const [ours, theirs] = ['ours1,ours2', 'theirs1,theirs2'];
    assert.deepEqual(stdout.trim().split('\n'), [ours, theirs, ours, theirs, ours], stderr);
  });
}

test('any other word for http.spans is refused', () => {
  assert.throws(
    () => start({ port: false, http: { spans: 'stock' } }),
    /http\.spans .*must be true, false or "instrumentation"/,
  );
});

const MODULE_APP = `import { createServer, get } from 'node:http';
  import { createRequire } from 'node:module';
  import { otel } from 'otel-actuator';
  const require = createRequire(process.cwd() + '/');
  const log = [Object.keys(require.cache).some((file) => file.includes('instrumentation-http'))];
  const done = async () => {};
  const into = (owner) => [{ onStart() {}, forceFlush: done, shutdown: done,
    onEnd: ({ kind, instrumentationScope }) => log.push([owner, kind, instrumentationScope.name].join(' ')) }];
  const server = createServer((_, response) => response.end());
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  async function call() {
    const expected = log.length + 2;
    get('http://127.0.0.1:' + server.address().port, { agent: false }, (response) => response.resume());
    while (log.length < expected) await new Promise(setImmediate);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  otel.use({ spanProcessors: into('ours') });
  await call();
  const { HttpInstrumentation } = require('${SCOPE}');
  const instrumentations = [new HttpInstrumentation()];
  require('node:http');
  const rest = { autoDetectResources: false, metricReaders: [], logRecordProcessors: [] };
  new (require('@opentelemetry/sdk-node').NodeSDK)({ instrumentations, spanProcessors: into('theirs'), ...rest }).start();
  require('node:module').syncBuiltinESMExports();
  await call();
  console.log(JSON.stringify(log.sort()));
  process.exit();`;

for (const spans of ['true', 'instrumentation']) {
  test(`with http.spans ${spans}, an ES module gets each span once, also after its own SDK takes over`, async () => {
    const { stdout, stderr } = await runScript(MODULE_APP, {
      preload: false,
      flags: ['--import', REGISTER, '--input-type=module'],
      env: { ACTUATOR_HTTP_SPANS: spans },
    });
    const isLoadedAtStart = spans === 'instrumentation';
    const server = `ours 1 ${isLoadedAtStart ? SCOPE : 'otel-actuator'}`;
    const expected = [isLoadedAtStart, server, `ours 2 ${SCOPE}`, `theirs 1 ${SCOPE}`, `theirs 2 ${SCOPE}`];
    assert.equal(stdout.trim(), JSON.stringify(expected.sort()), stderr);
    assert.doesNotMatch(stderr, /unwrap|Error/);
  });
}
