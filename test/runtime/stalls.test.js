const assert = require('node:assert/strict');
const { rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { REGISTER, runApp, runScript, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { appFolder, scratchFolder } = require('../support/scratch');

const APP = `
const app = require('express')();
const usedMs = () => { const { user, system } = process.cpuUsage(); return (user + system) / 1000; };
// By CPU time, since code that mostly waits for a CPU is not blamed.
const spin = (ms) => { for (let from = usedMs(), left = ms; left > 0; left = ms - (usedMs() - from)) for (const end = Date.now() + left; Date.now() < end; ); };
const json = '[' + '{"a":[1,"b"]},'.repeat(process.env.ITEMS ?? 0) + '0]';
app.get('/loop/:id', function inLoop(_, response) {
  let interleaved = false;
  queueMicrotask(() => { interleaved = true; });
  /(kept)/.test('kept');
  spin(900);
  response.json({ interleaved, match: RegExp.$1 });
});
app.get('/regexp', function inRegExp(_, response) {
  for (let n = 22, took = 0; took < 500; n++) { const at = Date.now(); /^(a+)+$/.test('a'.repeat(n) + '!'); took = Date.now() - at; }
  response.end();
});
app.get('/hash', function inHash(_, response) { require('node:crypto').pbkdf2Sync('a', 'b', 1.5e6, 64, 'sha512'); response.end(); });
app.get('/json', function inJson(_, response) { JSON.parse(json); response.end(); });
app.get('/exit', () => { require('node:child_process').execSync('sleep 1'); process.exit(3); });
app.get('/forever', function inForever() { for (;;); });
const named = { 'get password=hunter2 sk_live_hunter2'(ms) { spin(ms); } };
const viaFile = require('node:vm').runInThisContext('(run, ms) => run(ms)', '/app/token');
app.get('/secret/:ms', function inSecret(request, response) { viaFile(Object.values(named)[0], Number(request.params.ms)); response.end(); });
app.get('/stop', (_, response) => { console.log('stopping'); process.kill(process.pid, 'SIGSTOP'); response.end(); });
app.get('/break', (_, response) => { debugger; response.end(); });
const jobs = [];
app.get('/timer', (_, response) => { setInterval(() => jobs.shift()?.(), 20); response.end(); });
app.get('/job', (_, response) => jobs.push(function inJob() { spin(900); response.end(); }));
app.get('/after', function inAfter(_, response) { response.end(); spin(900); });
app.get('/awaits', async function inAwaits(_, response) { for (const from = usedMs(); usedMs() - from < 600; ) for (const end = Date.now() + 1500; Date.now() < end; ) await Promise.resolve(); response.end(); });
spin(400);
const server = app.listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));
process.on('worker', (thread) => thread.on('online', () => console.log('thread online')));
`;
const CAPTURE = { ACTUATOR_STALLS_CAPTURE: 'true', ACTUATOR_STALLS_THRESHOLD: '250' };

const stallsOf = async (run) => (await (await fetch(`${run.management}/actuator/stalls`)).json()).stalls;
/** A loaded machine adds stalls of its own, so each test looks for the one that it caused. */
const found = (run, wanted) =>
  waitFor(
    async () => (await stallsOf(run)).find(wanted),
    () => run.stderr,
    10_000,
  );
const longOnes = async (run) => (await stallsOf(run)).filter(({ duration }) => duration >= 1400);

describe('stalls', { concurrency: 2 }, () => {
  test('the first is counted, and starts the thread that names the second', async (t) => {
    const run = await runApp(t, APP.replace('spin(400)', 'spin(1500)'), { env: { ACTUATOR_STALLS_THRESHOLD: '600' } });
    assert.equal((await scrape(run.management)).value('nodejs_eventloop_stalls_total'), 0);
    assert.doesNotMatch(run.stdout, /thread online/);
    const before = Date.now();
    await fetch(`${run.url}/loop/1`);
    const first = await found(run, () => true);
    assert.ok(first.duration >= 880 && first.stack === undefined, JSON.stringify(first));
    assert.ok(Date.parse(first.timestamp) > before - 100 && Date.parse(first.timestamp) < Date.now() - 800);
    await run.printed(/thread online/);
    await sleep(300);
    assert.deepEqual(await (await fetch(`${run.url}/loop/2`)).json(), { interleaved: false, match: 'kept' });
    const second = await found(run, ({ stack }) => stack);
    assert.match(second.stack, /^ {4}at spin .*\n {4}at inLoop /);
    assert.deepEqual([second.method, second.route], ['GET', '/loop/:id']);
    await fetch(`${run.url}/loop/3`);
    await waitFor(async () => (await scrape(run.management)).value('nodejs_eventloop_stalls_total') === 3);
    assert.equal(run.stderr.match(/blocked for \d+ ms in GET \/loop\/:id.*inLoop/g).length, 1);
    const proxied = await fetch(`${run.management}/actuator/stalls`, { headers: { 'x-forwarded-for': '192.0.2.1' } });
    assert.ok(proxied.status >= 401 && proxied.status <= 404);
  });

  test('a regular expression, a native call and JSON.parse lead to their handlers', async (t) => {
    const run = await runApp(t, APP, { env: { ...CAPTURE, ITEMS: '2000000', ACTUATOR_STALLS_THRESHOLD: '100' } });
    await run.printed(/thread online/);
    for (const [path, pattern] of [
      ['/regexp', /inRegExp/],
      ['/hash', /pbkdf2Sync.*inHash/s],
      ['/json', /inJson/],
    ]) {
      await fetch(run.url + path);
      assert.match((await found(run, ({ route }) => route === path)).stack, pattern);
    }
  });

  test('a stall has the route of a request that was under way, and not of one long ended', async (t) => {
    const run = await runApp(t, APP, { env: CAPTURE });
    await run.printed(/thread online/);
    await fetch(`${run.url}/timer`);
    await sleep(300);
    await fetch(`${run.url}/job`);
    const { method, route } = await found(run, ({ stack }) => stack?.includes('inJob'));
    assert.deepEqual([method, route], [undefined, undefined]);
    await fetch(`${run.url}/after`);
    assert.equal((await found(run, ({ stack }) => stack?.includes('inAfter'))).route, '/after');
  });

  test('a loop of awaits has its route every time, and is named', async (t) => {
    const run = await runApp(t, APP, { env: CAPTURE });
    await run.printed(/thread online/);
    for (const count of [1, 2]) {
      await fetch(`${run.url}/awaits`);
      await waitFor(async () => (await longOnes(run)).length === count);
    }
    assert.deepEqual(
      (await longOnes(run)).map(({ route }) => route),
      ['/awaits', '/awaits'],
    );
    assert.ok((await longOnes(run)).some(({ stack }) => stack?.includes('inAwaits')));
  });

  test('a loop that never returns is logged, and SIGTERM still ends it', async (t) => {
    const run = await runApp(t, APP, { env: CAPTURE });
    fetch(`${run.url}/forever`).catch(() => {});
    await run.printed(/blocked for \d+ s and still is:\\n {4}at inForever/);
    run.child.kill('SIGTERM');
    assert.deepEqual(await run.exited, { code: null, signal: 'SIGTERM' });
  });

  test('a stack is masked wherever it is shown, and keeps its positions', async (t) => {
    const run = await runApp(t, APP, { env: CAPTURE });
    await fetch(`${run.url}/secret/900`);
    const { stack } = await found(run, ({ stack }) => stack?.includes('inSecret'));
    fetch(`${run.url}/secret/Infinity`).catch(() => {});
    const [line] = await run.printed(/still is:.*\n/);
    for (const text of [stack, line]) assert.match(text, /password=\*{6}.*\/app\/token:1:\d+.*inSecret/s);
    assert.doesNotMatch(stack + run.stderr, /hunter2/);
  });

  test('in a bundle, the line about an endless loop has only plain names and positions', async (t) => {
    const outfile = join(appFolder(), 'bundle.js');
    const stdin = { contents: `require(${JSON.stringify(REGISTER)});${APP}`, resolveDir: __dirname };
    const options = { bundle: true, platform: 'node', packages: 'external', logLevel: 'error' };
    await require('esbuild').build({ stdin, outfile, ...options });
    const run = await runApp(t, outfile, { env: CAPTURE, preload: false });
    fetch(`${run.url}/secret/Infinity`).catch(() => {});
    await run.printed(/still is:.* at inSecret \(\*{6}:\d+:\d+\).*\n/);
    assert.doesNotMatch(run.stderr, /hunter2/);
  });

  test('the thread keeps no process alive, and an exit straight after a stall is as without it', async (t) => {
    assert.equal((await runScript('setTimeout(() => {}, 300)', { env: CAPTURE })).code, 0);
    const run = await runApp(t, APP, { env: CAPTURE });
    fetch(`${run.url}/exit`).catch(() => {});
    assert.equal((await run.exited).code, 3);
    assert.doesNotMatch(run.stderr, /debugger/i);
  });

  test('a suspended process has not stalled, whether it was idle or at work', async (t) => {
    const run = await runApp(t, APP, { env: CAPTURE });
    run.child.kill('SIGSTOP');
    await sleep(1500);
    run.child.kill('SIGCONT');
    const answer = fetch(`${run.url}/stop`);
    await run.printed(/stopping/);
    await sleep(1500);
    run.child.kill('SIGCONT');
    await answer;
    await sleep(100);
    assert.deepEqual(await longOnes(run), []);
  });

  test("a debugger's pause lasts, and is no stall", async (t) => {
    const client = `
      const session = new (require('node:inspector').Session)();
      session.connectToMainThread();
      const say = (text) => require('node:fs').writeSync(1, text + '\\n');
      session.on('Debugger.paused', () => { say('paused'); setTimeout(() => session.post('Debugger.resume'), 1500); });
      session.post('Debugger.enable', () => say('attached'));
      setInterval(() => {}, 1000);`;
    const script = `${APP}; new (require('node:worker_threads').Worker)(${JSON.stringify(client)}, { eval: true, execArgv: [] });`;
    const run = await runApp(t, script, { env: CAPTURE, flags: ['--inspect=127.0.0.1:0'] });
    await run.printed(/attached/);
    const before = Date.now();
    await fetch(`${run.url}/break`);
    assert.ok(Date.now() - before >= 1490);
    await sleep(100);
    assert.deepEqual(await longOnes(run), []);
    await fetch(`${run.url}/loop/1`);
    await found(run, ({ stack }) => stack?.includes('inLoop'));
    assert.equal(run.stdout.match(/paused/g).length, 1);
  });

  test('a minified bundle whose file is gone still starts the thread', async (t) => {
    const folder = scratchFolder();
    const [entry, outfile] = [join(folder, 'entry.js'), join(folder, 'app.js')];
    writeFileSync(
      entry,
      `require(${JSON.stringify(REGISTER)});
      const server = require('node:http').createServer((_, response) => {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
        response.end();
      }).listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`,
    );
    await require('esbuild').build({
      entryPoints: [entry],
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      logLevel: 'error',
    });
    const run = await runApp(t, outfile, { preload: false, env: { ACTUATOR_STALLS_THRESHOLD: '250' } });
    rmSync(outfile);
    await waitFor(
      async () => (await fetch(run.url)) && /blocked for \d+ ms.*app\.js:/.test(run.stderr),
      () => run.stderr,
      20_000,
    );
  });

  test('under the permission model they are recorded without stacks, and one line says so', async (t) => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const run = await runApp(t, APP, { env: CAPTURE, flags: [flag, '--allow-fs-read=*'] });
    await fetch(`${run.url}/loop/1`);
    assert.equal((await found(run, ({ duration }) => duration >= 880)).stack, undefined);
    assert.equal(run.stderr.match(/without stacks/g).length, 1);
  });
});
