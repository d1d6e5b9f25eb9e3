const assert = require('node:assert/strict');
const { cpSync, rmSync, symlinkSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, runApp } = require('../support/app');
const { scratchFolder } = require('../support/scratch');

// A process with no file descriptor to spare cannot load a file either.
test('a running app needs no further file of ours to serve, be probed and shut down', async (t) => {
  const release = scratchFolder();
  cpSync(path.join(ROOT, 'dist'), path.join(release, 'dist'), { recursive: true });
  symlinkSync(path.join(ROOT, 'node_modules'), path.join(release, 'node_modules'));
  const script = `const { audit, currentRequest, exchanges, health, isProbe, onShutdown, start } = require('./dist');
    start({ shutdown: { graceful: true } });
    onShutdown(() => console.log('hook ran'));
    const server = require('node:http').createServer(async (request, response) => {
      await Promise.all([audit.record('SEEN'), exchanges.find(), health.check()]);
      response.end(currentRequest().method + ' ' + isProbe(request));
    });
    server.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
  const app = await runApp(t, script, { preload: false, cwd: release });
  rmSync(path.join(release, 'dist'), { recursive: true });

  assert.equal(await (await fetch(app.url)).text(), 'GET false');
  for (const url of [`${app.url}/liveness`, `${app.management}/readiness`, `${app.management}/metrics`]) {
    assert.equal((await fetch(url)).status, 200, url);
  }
  for (const id of ['health', 'prometheus']) {
    assert.equal((await fetch(`${app.management}/actuator/${id}`)).status, 200, id);
  }
  app.child.kill('SIGTERM');
  assert.deepEqual(await app.exited, { code: 0, signal: null });
  assert.match(app.stdout, /hook ran/);
});
