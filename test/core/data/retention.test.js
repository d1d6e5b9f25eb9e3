const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runScript } = require('../../support/app');

// Each is run 80 times with `piece()`, 40 characters of a fresh 500 KB text: 40 MB if the pieces keep their sources.
const KEEPERS = {
  'a plain array, which shows that the test can see it': 'kept.push(piece())',
  principals: 'await served((current) => current.setPrincipal(piece()).setSession(piece()))',
  routes: "await served((current) => current.setRoute('/' + piece()))",
  'request tags': "await served((current) => current.setTag('tenant', piece()))",
  'response headers': "await served((_, response) => response.setHeader('x-note', piece()))",
  'response bodies': 'await served((_, response) => response.write(Buffer.from(whole()).subarray(0, 40)))',
  'outgoing calls': "await served(() => get('/inner/' + piece()))",
  'audit events': 'await a.audit.record(piece(), { [piece()]: [piece(), whole()] }, { principal: piece() })',
  'audited errors': "try { a.audited('T', () => { throw new Error(piece()); })(); } catch {}",
  'health details':
    "{ let note = piece(); a.health.register('c' + i, () => ({ status: 'UP', details: { note } })); await a.health.check(); note = ''; }",
  'startup steps': 'a.startup.step(piece(), { note: piece() }, () => {})',
  'measured tags': 'tagged(piece())',
  'counter attributes': 'counter.add(1, { note: piece() })',
  warnings: "require('../dist/core/log').warnOnce(piece(), 'a warning')",
};

const SCRIPT = `
  const a = require('otel-actuator');
  const http = require('node:http');
  a.setLogger({ info() {}, warn() {}, error() {} });
  a.start({ port: false, exchanges: { capacity: 5000, include: ['responseHeaders', 'responseBody', 'calls'] } });
  const kept = [];
  let made = 0;
  const whole = () => Buffer.alloc(500_000, 'n' + made++ + '_').toString();
  const piece = () => whole().slice(0, 40);
  const tagged = a.measured({ name: 'work', tags: ({ args }) => ({ note: args[0] }) }, () => {});
  const counter = require('@opentelemetry/api').metrics.getMeter('shop').createCounter('orders');
  let handle;
  const server = http.createServer(async (request, response) => {
    if (request.url === '/') await handle(a.currentRequest(request), response.setHeader('content-type', 'text/plain'));
    response.end();
  });
  const get = (path) => new Promise((resolve) =>
    http.get({ host: '127.0.0.1', port: server.address().port, path, agent: false }, (r) => r.resume().on('close', resolve)));
  const served = (handler) => ((handle = handler), get('/'));
  async function megabytes() {
    for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 5, gc()));
    const { heapUsed, external } = process.memoryUsage();
    return (heapUsed + external) / 1e6;
  }
  server.listen(0, '127.0.0.1', async () => {
    const growth = [];
    for (const keep of [${Object.values(KEEPERS).map((code) => `async (i) => { ${code} }`)}]) {
      const before = await megabytes();
      for (let i = 0; i < 80; i++) await keep(i);
      growth.push((await megabytes()) - before);
    }
    console.log(JSON.stringify(growth));
    server.close();
  });`;

test('whatever is kept holds only its own bytes', async () => {
  const { stdout, stderr } = await runScript(SCRIPT, { preload: false, flags: ['--expose-gc'] });
  assert.ok(stdout, stderr);
  const growth = JSON.parse(stdout);
  const names = Object.keys(KEEPERS);
  assert.deepEqual(
    names.filter((_, at) => growth[at] > 15),
    names.slice(0, 1),
  );
});
