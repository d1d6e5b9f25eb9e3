const assert = require('node:assert/strict');
const { cpSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const esbuild = require('esbuild');
const { PEERS, REGISTER, ROOT, freePort, launch, runApp, runScript, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { appFolder } = require('../support/scratch');

const folder = appFolder();
const INDEX = JSON.stringify(path.join(ROOT, 'dist', 'index.js'));
const SERVER = `const server = require('node:http').createServer((_, response) => response.end()).listen(0, '127.0.0.1',
  () => console.log('listening on ' + server.address().port + ' as ' + process.pid));`;

function write(name, text) {
  writeFileSync(path.join(folder, name), text);
  return path.join(folder, name);
}

test('importing the API starts nothing and loads no SDK', async () => {
  const { stdout, stderr } = await runScript(
    `require('otel-actuator'); console.log(Object.keys(require.cache).filter((file) => file.includes('@opentelemetry')).length)`,
    { preload: false },
  );
  assert.deepEqual({ stdout, stderr }, { stdout: '0\n', stderr: '' });
});

test('a short script ends by itself, with its exit code and no connection opened', async () => {
  const { code, stdout } = await runScript(
    `require('node:net').Socket.prototype.connect = function () { console.log('connect'); return this; }; process.exitCode = 7; setTimeout(() => {}, 300)`,
  );
  assert.deepEqual({ code, stdout }, { code: 7, stdout: '' });
});

test('OTEL_SDK_DISABLED turns it off, and wrappers still run', async () => {
  const { stdout, stderr } = await runScript(`console.log(require('otel-actuator').measured(() => 5)())`, {
    env: { OTEL_SDK_DISABLED: 'TRUE' },
  });
  assert.deepEqual({ stdout, stderr }, { stdout: '5\n', stderr: '' });
});

test('a secret on the command line is not in the scrape', async (t) => {
  const { management } = await runApp(t, write('plain.js', SERVER), { args: ['--password=hunter2'] });
  const { text, value } = await scrape(management);
  assert.equal(value('target_info'), 1);
  assert.doesNotMatch(text, /hunter2/);
});

test('two copies share one state, whichever wraps before start()', async (t) => {
  cpSync(path.join(ROOT, 'dist'), path.join(folder, 'copy'), { recursive: true });
  const script = `const second = require('./copy'); second.measured('early', () => {})();
    const first = require(${INDEX}); first.measured('late', () => {})();
    if (first.start() !== second.start()) process.exit(1); ${SERVER}`;
  const { management } = await runApp(t, write('copies.js', script), { preload: false });
  const { value } = await scrape(management);
  assert.deepEqual([value('early_seconds_count'), value('late_seconds_count')], [1, 1]);
});

test('start() works again after stop()', async () => {
  const { stdout } = await runScript(
    `const { start } = require('otel-actuator'); const alive = setInterval(() => {}, 1000);
    (async () => {
      await start().ready; await start().stop();
      const { port } = await start().ready;
      console.log(/^app_build_info/m.test(await (await fetch('http://127.0.0.1:' + port + '/metrics')).text()));
      clearInterval(alive);
    })()`,
    { preload: false },
  );
  assert.equal(stdout, 'true\n');
});

const launchers = {
  'npm start': () => {
    write('package.json', JSON.stringify({ scripts: { start: 'node launched.js' } }));
    return ['npm', ['start']];
  },
  tsx: () => [process.execPath, [path.join(PEERS, '.bin/tsx'), write('launched.ts', `const n: number = 1; ${SERVER}`)]],
  'node --watch': () => [process.execPath, ['--watch', 'launched.js']],
};
for (const [name, command] of Object.entries(launchers)) {
  test(`through ${name}, the app owns the port`, async (t) => {
    write('launched.js', SERVER);
    const port = await freePort();
    const env = { NODE_OPTIONS: `--require ${REGISTER}`, ACTUATOR_PORT: port };
    const run = launch(...command(), { cwd: folder, env, detached: true });
    t.after(() => process.kill(-run.child.pid, 'SIGKILL'));
    const [, pid] = await run.printed(/listening on \d+ as (\d+)\s/);
    const { all } = await waitFor(() => scrape(`http://127.0.0.1:${port}`));
    assert.deepEqual(
      all('target_info').map(({ labels }) => labels.process_pid),
      [pid],
    );
    assert.equal(run.stderr.match(/otel-actuator:/g).length, 1, run.stderr);
  });
}

test('a bundled app works', async (t) => {
  const entry = write(
    'entry.js',
    `require(${JSON.stringify(REGISTER)}); require(${INDEX}).measured('bundled', () => {})(); ${SERVER}`,
  );
  const outfile = path.join(folder, 'bundle.js');
  esbuild.buildSync({ entryPoints: [entry], outfile, bundle: true, platform: 'node', logLevel: 'error' });
  const { url, management } = await runApp(t, outfile, { preload: false });
  await fetch(url);
  await waitFor(async () => (await scrape(management)).value('http_server_request_duration_seconds_count') === 1);
  assert.equal((await scrape(management)).value('bundled_seconds_count'), 1);
});

test('under jest, start() times functions and requests', async () => {
  write(
    'under.jest.js',
    `const http = require('node:http'); const { start, measured } = require(${INDEX});
    test('scrape', async () => {
      const actuator = start(); await measured('jested', async () => {})();
      const server = http.createServer((_, response) => response.end());
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      await fetch('http://127.0.0.1:' + server.address().port);
      const text = await (await fetch('http://127.0.0.1:' + (await actuator.ready).port + '/metrics')).text();
      server.close(); server.closeAllConnections(); await actuator.stop();
      expect(text).toMatch(/^jested_seconds_count.*"success"} 1$/m);
      expect(text).toMatch(/^http_server_request_duration_seconds_count.* 1$/m);
    }, 60000);`,
  );
  const config = JSON.stringify({ rootDir: folder, testRegex: 'under.jest.js$', transform: {} });
  const { code, stderr } = await runScript(path.join(PEERS, 'jest/bin/jest.js'), {
    args: ['--config', config],
  });
  assert.equal(code, 0, stderr);
});

test('a second start() names the options that it ignores, and not their values', async () => {
  const { stderr } = await runScript(
    "const { start } = require('otel-actuator'); start(); start({ token: 'hunter2' });",
  );
  assert.equal(stderr.match(/has run already/g).length, 1);
  assert.match(stderr, /ignored: token;/);
  assert.doesNotMatch(stderr, /hunter2/);
});
