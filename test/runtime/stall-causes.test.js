const assert = require('node:assert/strict');
const { existsSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { causeOf } = require('../../dist/runtime/stalls/cause');
const { launch, REGISTER, runApp, runScript, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { scratchFolder } = require('../support/scratch');

const CAPTURE = { ACTUATOR_STALLS_CAPTURE: 'true', ACTUATOR_STALLS_THRESHOLD: '200' };
/** Blocks without a CPU, so a loaded machine does not make it a case of starving. */
const BLOCK = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)';

const stallsOf = async (run) => (await (await fetch(`${run.management}/actuator/stalls`)).json()).stalls;
const found = (run, wanted) =>
  waitFor(
    async () => (await stallsOf(run)).find(wanted),
    () => run.stderr,
  );

test('code is blamed for its own time, and not for a wait that stretches it', () => {
  for (const [kind, cpuWaitMs, busyMs, idleMs, ranMs, waitedMs, continued = false] of [
    ['starved', 900, 1000, 0, 100, 900],
    ['starved', 600, 800, 15, 200, 600],
    // With one rival for the core: short work, and blocks of 375 ms and 2 s by the clock.
    ['starved', 140, 280, 15, 140, 140],
    ['code', 187, 375, 0, 188, 187],
    ['code', 1000, 2000, 0, 1000, 1000],
    ['code', 15, 260, 0, 245, 15],
    ['code', 2700, 3000, 0, 300, 2700],
    // In execSync, and so again after waiting long to be woken.
    ['code', 0, 1000, 0, 5, 0],
    ['code', 0, 400, 2020, 5, 2000],
    ['suspended', 1990, 2000, 0, 10, 0, true],
    ['code', 1000, 2000, 0, 1000, 0, true],
  ]) {
    assert.deepEqual(causeOf({ busyMs, idleMs, ranMs, waitedMs }, continued, 250), { kind, cpuWaitMs });
  }
});

const WORKING = `
const usedMs = () => parseInt(require('node:fs').readFileSync('/proc/thread-self/schedstat', 'latin1')) / 1e6;
const server = require('node:http').createServer(function inWork(request, response) {
  if (request.url === '/stop') { console.log('stopping'); process.kill(process.pid, 'SIGSTOP'); }
  else for (const end = usedMs() + Number(request.url.slice(1)); usedMs() < end; ) for (let i = 0; i < 1e5; i++);
  response.end();
}).listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`;
const onLinux = existsSync('/proc/thread-self/schedstat')
  ? needs('taskset', 'util-linux')
  : { skip: 'needs schedstat' };

test('a starved or suspended process says so and blames no code, unless the code is slow too', onLinux, async (t) => {
  const run = await runApp(t, WORKING, { env: CAPTURE });
  await fetch(`${run.url}/0`);
  const [, core] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'latin1'));
  await launch('taskset', ['-pc', core, String(run.child.pid)]).exited;
  const rivals = [1, 2, 3, 4].map(() =>
    launch('taskset', ['-c', core, 'sh', '-c', 'while :; do :; done'], { timeout: 60_000 }),
  );
  const endRivals = () => Promise.all(rivals.map((rival) => rival.stop()));
  t.after(endRivals);
  await fetch(`${run.url}/100`);
  await sleep(50);
  await fetch(`${run.url}/300`);
  await endRivals();

  const slow = await found(run, ({ stack }) => stack);
  assert.match(slow.title, /^(\w+\.)?(inWork|usedMs) /);
  assert.ok(!slow.starved && slow.duration - slow.cpuWait >= 280 && slow.cpuWait > 300, JSON.stringify(slow));
  const starved = await found(run, ({ starved }) => starved);
  assert.deepEqual(Object.keys(starved), ['id', 'timestamp', 'duration', 'pid', 'cpuWait', 'starved']);
  assert.match(run.stderr, /stood still for \d+ ms, \d+ ms of them waiting for a CPU; no code is to blame[^\\]*$/m);

  const answer = fetch(`${run.url}/stop`);
  await run.printed(/stopping/);
  await sleep(500);
  run.child.kill('SIGCONT');
  await answer;
  await run.printed(/suspended at work for \d+ ms; no code is to blame/);
});

describe('the watchdog', { concurrency: 2 }, () => {
  test("titles a stall by the app's nearest frame, or else by a package, and never by our files", async (t) => {
    const folder = scratchFolder();
    const library = join(folder, 'node_modules', '.pnpm', 'x', 'node_modules', '@acme', 'slow');
    mkdirSync(library, { recursive: true });
    writeFileSync(
      join(library, 'index.js'),
      `exports.deep = function deep(n) { if (n > 0) deep(n - 1); else ${BLOCK}; };`,
    );
    writeFileSync(
      join(folder, 'app.js'),
      `const { measured } = require(${JSON.stringify(join(REGISTER, '..', 'index.js'))});
      const deep = measured('deep', require(${JSON.stringify(library)}).deep);
      const wait = measured('wait', Atomics.wait);
      const server = require('node:http').createServer(function inApp({ url }, response) {
        if (url === '/app') deep(60);
        if (url === '/package') setImmediate(deep, 0);
        if (url === '/ours') setImmediate(wait, new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
        response.end();
      }).listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`,
    );
    const run = await runApp(t, join(folder, 'app.js'), { env: CAPTURE });
    const stallAt = async (path, pattern) => {
      const wanted = ({ stack }) => pattern.test(stack);
      // The first may come before the thread is up.
      await waitFor(async () => {
        await fetch(run.url + path);
        await sleep(50);
        return (await stallsOf(run)).some(wanted);
      });
      return found(run, wanted);
    };
    assert.match((await stallAt('/app', /(at deep .*){20}/s)).title, /^Server\.inApp \(.*app\.js:5:\d+\)$/);
    assert.equal((await stallAt('/package', /deep .*api\.bundle\.js/s)).title, '@acme/slow');
    assert.equal((await stallAt('/ours', /^.*wait .*\n.*api\.bundle\.js/)).title, undefined);
    assert.match(run.stderr, /blocked for \d+ ms by Server\.inApp \(/);
  });

  const SEEN = `
    const actuator = require('otel-actuator');
    const { setTimeout: sleep } = require('node:timers/promises');
    actuator.availability.setReady(true);
    let seen = 0;
    const { recentStalls } = require('../dist/runtime/stalls/recent');
    async function stall(during) {
      const name = 'inStall' + ++seen;
      const block = { [name]() { ${BLOCK}; during?.(); } }[name];
      while (!recentStalls().some(({ stack }) => stack?.includes(name))) { await sleep(50); block(); await sleep(50); }
    }`;

  test('leaves heap objects their ids from one snapshot to the next, and keeps nothing that is logged', async () => {
    const script = `${SEEN}
      const v8 = require('node:v8'), file = ${JSON.stringify(join(scratchFolder(), 'heap'))};
      class LongLived {}
      globalThis.kept = new LongLived();
      function idIn(text) {
        const { snapshot: { meta }, nodes, strings } = JSON.parse(text);
        const [type, name, id] = ['type', 'name', 'id'].map((field) => meta.node_fields.indexOf(field));
        for (let at = 0; at < nodes.length; at += meta.node_fields.length)
          if (meta.node_types[0][nodes[at + type]] === 'object' && strings[nodes[at + name]] === 'LongLived') return nodes[at + id];
      }
      const written = () => idIn(require('node:fs').readFileSync(v8.writeHeapSnapshot(file), 'utf8'));
      // A profile's own timer keeps no process alive.
      setInterval(() => {}, 1000);
      async function profile() {
        const { cpuprofileEndpoint } = require('../dist/management/endpoints/profiles');
        const { signal } = new AbortController();
        await cpuprofileEndpoint.read.handle({ params: { seconds: 0.01 }, request: { method: 'GET' }, signal });
      }
      async function isLetGo(log) {
        const logged = await log(() => { const value = {}; console.error(value); return new WeakRef(value); });
        do { await sleep(100); gc(); } while (logged.deref());
      }
      (async () => {
        await isLetGo(async (log) => { let logged; await stall(() => { logged = log(); }); return logged; });
        const first = written();
        await profile();
        await isLetGo((log) => log());
        await stall();
        // Ids are given in the order of a walk, which these shift.
        globalThis.more = Array.from({ length: 1000 }, () => ({}));
        process.on('exit', () => console.log(JSON.stringify([first, written()])));
        await stall();
        process.exit(3);
      })();`;
    const { code, stdout, stderr } = await runScript(script, { env: CAPTURE, flags: ['--expose-gc'] });
    assert.equal(code, 3, stderr);
    const [first, second] = JSON.parse(stdout);
    assert.ok(first > 0);
    assert.equal(second, first);
    assert.doesNotMatch(stderr, /debugger/i);
  });

  for (const [ending, wanted] of [
    ['process.kill(process.pid)', { code: null, signal: 'SIGTERM' }],
    ["process.prependListener('exit', () => { throw 1; }); throw 2", { code: 1, signal: null }],
    ["process.prependListener('exit', () => process.exit(4)); process.exit(3)", { code: 4, signal: null }],
  ]) {
    test(`changes nothing about "${ending}" in mid-stall`, async () => {
      const script = `${SEEN}; stall().then(() => setTimeout(() => { ${BLOCK}; ${ending}; }));`;
      const { code, signal, stderr } = await runScript(script, { env: CAPTURE });
      assert.deepEqual({ code, signal }, wanted);
      assert.doesNotMatch(stderr, /debugger/i);
    });
  }
});
