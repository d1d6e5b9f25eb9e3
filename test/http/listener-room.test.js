const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runScript } = require('../support/app');
const { STOCK_SPANS } = require('./in-process');

/** Prints how many `close` and `finish` listeners each object takes before Node warns. */
const SCRIPT = `const http = require('node:http');
  const http2 = require('node:http2');
  const { once } = require('node:events');
  let warnings = 0;
  process.emitWarning = () => warnings++;
  function room(what, emitter, events = ['close', 'finish']) {
    for (const event of events) {
      let added = 0;
      for (const before = warnings; warnings === before && added < 50; added++) emitter.on(event, () => {});
      console.log(what, event, added);
    }
  }
  function handle(request, response) {
    if (request.url === '/raised') response.setMaxListeners(15);
    if (request.url === '/one-more') response.setMaxListeners(response.getMaxListeners() + 1);
    if (request.url === '/unlimited') response.setMaxListeners(0);
    console.log('limit', response.getMaxListeners());
    room(request.url, response, request.httpVersionMajor === 2 ? ['close'] : undefined);
    setImmediate(() => response.end());
  }
  (async () => {
    const paths = ['/', '/raised', '/one-more', '/unlimited'];
    const [one, two] = [http, http2].map((module) => module.createServer(handle).listen(0, '127.0.0.1'));
    await Promise.all([once(one, 'listening'), once(two, 'listening')]);
    const socket = require('node:net').connect(one.address().port, '127.0.0.1');
    const heads = paths.map((path) => 'GET ' + path + ' HTTP/1.1\\r\\nHost: a\\r\\n');
    socket.write(heads.join('\\r\\n') + 'Connection: close\\r\\n\\r\\n');
    await socket.toArray();
    const session = http2.connect('http://127.0.0.1:' + two.address().port);
    for (const path of paths) await session.request({ ':path': path }).toArray();
    const request = http.get('http://127.0.0.1:' + one.address().port);
    room('call', request, ['close']);
    const [response] = await once(request, 'response');
    room('answer', response, ['end']);
    process.exit();
  })();`;

test('Node warns of too many listeners at the same count as without us', async () => {
  const [ours, plain] = await Promise.all([runScript(SCRIPT), runScript(SCRIPT, { preload: false })]);
  assert.match(plain.stdout, /^\/raised close 16$.*^answer end/ms);
  // instrumentation-http adds a `close` listener, for which the limit is raised until the app sets its own.
  const compared = ({ stdout }) => (STOCK_SPANS ? stdout.match(/^(\/|call|answer) (close|end) .*/gm).join() : stdout);
  assert.equal(compared(ours), compared(plain));
});
