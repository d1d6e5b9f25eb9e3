const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { launch, runScript } = require('../support/app');

const PRELUDE = `
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { isSampling, readAllocations, startSampling, stopSampling } = require('../dist/runtime/allocations');
globalThis.kept = [];
function remember() { for (let n = 0; n < 100; n++) kept.push(new Array(10_000).fill(n)); }
const actuator = require('otel-actuator').start({ findings: false });
const alive = setInterval(() => {}, 1000);`;

async function passes(body, options) {
  const script = `${PRELUDE}\n(async () => { ${body}\n console.log('done'); clearInterval(alive); })();`;
  const { code, stdout, stderr } = await runScript(script, { preload: false, ...options });
  assert.deepEqual([code, stdout], [0, 'done\n'], stderr);
  assert.doesNotMatch(stderr, /debugger|failed/i);
}

describe('evidence', { concurrency: 2 }, () => {
  test('the allocations endpoint names what stays alive, and its pause is no stall', () =>
    passes(
      `const { port } = await actuator.ready;
      const get = async (id, headers) => fetch('http://127.0.0.1:' + port + '/actuator/' + id, { headers });
      assert.deepEqual(await (await get('allocations')).json(), { sampling: false, allocations: [] });
      assert.equal((await get('allocations', { 'x-forwarded-for': '192.0.2.1' })).ok, false);
      globalThis.ballast = Array.from({ length: 1e6 }, (_, n) => ({ n }));
      startSampling();
      remember();
      (function forget() { for (let n = 0; n < 300; n++) globalThis.last = new Array(10_000).fill(n); })();
      let logged = {};
      console.error(logged);
      logged = new WeakRef(logged);
      const { sampling, allocations: [first, second] } = await (await get('allocations')).json();
      assert.ok(sampling && first.size > 4e6 && first.size < 12e6 && !(second?.size > 2e6), JSON.stringify([first, second]));
      assert.match(first.title, /^remember \\(.*:6:\\d+\\)$/);
      assert.match(first.stack, /^ {4}at remember .*\\n {4}at /m);
      do { await sleep(300); gc(); } while (logged.deref());

      require('otel-actuator').availability.setReady(true);
      await sleep(50);
      const from = Date.now();
      while (Date.now() - from < 600) readAllocations();
      await sleep(100);
      assert.deepEqual((await (await get('stalls')).json()).stalls.filter(({ duration }) => duration >= 600), []);`,
      { flags: ['--expose-gc'], env: { ACTUATOR_STALLS_THRESHOLD: '400', ACTUATOR_STALLS_CAPTURE: 'false' } },
    ));

  test("sampling leaves the app's own sampler and the ids of its snapshots alone", () =>
    passes(`
      const session = new (require('node:inspector/promises').Session)();
      session.connect();
      const namesRemember = async () => /remember/.test(JSON.stringify(await session.post('HeapProfiler.stopSampling')));
      for (const order of ['ours first', 'theirs first']) {
        if (order === 'ours first') startSampling();
        await session.post('HeapProfiler.startSampling');
        assert.equal(isSampling(), false);
        startSampling();
        remember();
        assert.match(readAllocations()[0].title, /^remember/);
        stopSampling({ mayPause: true });
        assert.ok(await namesRemember(), order);
      }

      kept.length = 0;
      const { objectId } = (await session.post('Runtime.evaluate', { expression: 'kept' })).result;
      const id = async () => (await session.post('HeapProfiler.getHeapObjectId', { objectId })).heapSnapshotObjectId;
      startSampling();
      await session.post('HeapProfiler.takeHeapSnapshot');
      const before = await id();
      stopSampling({ mayPause: false });
      assert.ok(isSampling());
      stopSampling({ mayPause: true });
      assert.ok(before > 0 && !isSampling());
      assert.equal(await id(), before);
      await assert.rejects(session.post('HeapProfiler.getSamplingProfile'));`));

  test('a prompted collection is a concurrent one, and takes no memory', () =>
    passes(`
      const { PerformanceObserver, constants } = require('node:perf_hooks');
      await actuator.ready;
      const seen = [];
      new PerformanceObserver((list) => seen.push(...list.getEntries().map(({ detail }) => detail))).observe({ entryTypes: ['gc'] });
      const prompt = require('../dist/runtime/collection-prompt').createCollectionPrompt();
      await sleep(50);
      for (const count of [1, 2, 3]) {
        const before = process.memoryUsage();
        prompt();
        const after = process.memoryUsage();
        for (const name of ['rss', 'external', 'arrayBuffers']) assert.ok(after[name] - before[name] < 2e7, name);
        // V8 collects an idle heap by itself, but once, and after 8 s.
        while (seen.filter(({ kind }) => kind === constants.NODE_PERFORMANCE_GC_MAJOR).length < count) await sleep(50);
        await sleep(100);
      }
      assert.ok(seen.some(({ kind }) => kind === constants.NODE_PERFORMANCE_GC_INCREMENTAL));
      assert.ok(seen.every(({ flags }) => !(flags & constants.NODE_PERFORMANCE_GC_FLAGS_FORCED)));`));

  for (const [flag, used] of [
    ['-v', 'VmSize'],
    ['-d', 'VmData'],
  ]) {
    test(`no collection is prompted near ulimit ${flag}`, { skip: process.platform !== 'linux' }, async () => {
      const script = `
        const prompt = require('../dist/runtime/collection-prompt').createCollectionPrompt();
        const allocate = Buffer.allocUnsafeSlow;
        let tries = 0;
        Buffer.allocUnsafeSlow = (size) => ((tries += Number(size > 6e7)), allocate(size));
        prompt();
        const usedKb = /${used}:\\s+(\\d+)/.exec(require('node:fs').readFileSync('/proc/self/status', 'latin1'))[1];
        globalThis.held = allocate(1024 * (3e6 - usedKb - 2e5));
        prompt();
        console.log(tries);`;
      // Each further arena that glibc gives a thread would take 64 MB of the 200 that are left.
      const env = { MALLOC_ARENA_MAX: '1' };
      const run = launch('sh', ['-c', `ulimit ${flag} 3000000 && exec "$0" -e "$1"`, process.execPath, script], {
        env,
      });
      assert.deepEqual([(await run.exited).code, run.stdout], [0, '1\n'], run.stderr);
    });
  }

  test('where descriptors must be listed to be counted, a long listing is not repeated at once', async () => {
    const script = `
      const fs = require('node:fs'), { statSync, readdirSync } = fs;
      let [count, listings] = [100, 0];
      fs.statSync = (path, ...rest) => (path === '/proc/self/fd' ? { size: 0 } : statSync(path, ...rest));
      fs.readdirSync = (path, ...rest) => (path === '/proc/self/fd' ? (listings++, new Array(count + 1)) : readdirSync(path, ...rest));
      const { openDescriptors } = require('../dist/runtime/descriptors');
      console.log([100, 101, 50_000, 50_001].map((now) => ((count = now), openDescriptors())).join(), String(listings));`;
    assert.equal((await runScript(script, { preload: false })).stdout, '100,101,50000,50000 3\n');
  });

  test("the watchdog's looks name the running function and route, and end by themselves", () =>
    passes(`
      const { startLooking } = require('../dist/runtime/stalls/looks');
      const server = require('node:http').createServer(function inRoute(_, response) {
        require('otel-actuator').currentRequest().setRoute('/hot');
        /(kept)/.test('kept');
        for (const end = Date.now() + 30; Date.now() < end; );
        response.end(RegExp.$1);
      }).listen(0, '127.0.0.1').unref();
      await sleep(50);
      const load = async (ms) => {
        for (const end = Date.now() + ms; Date.now() < end; )
          assert.equal(await (await fetch('http://127.0.0.1:' + server.address().port)).text(), 'kept');
      };
      let looks = [];
      while (looks.filter(({ title }) => title?.includes('inRoute')).length < 5) {
        const take = startLooking(400);
        await load(1200);
        looks = take();
        assert.ok(looks.length <= 20);
      }
      assert.ok(looks.every(({ title, work }) => !title?.includes('inRoute') || work.name === 'GET /hot'));
      // The process ends in the middle of this one.
      startLooking(5000);
      await load(200);`));

  test(
    'a census names the peer and the folder, with no descriptor to spare',
    { skip: process.platform !== 'linux' },
    () =>
      passes(`
      const fs = require('node:fs'), net = require('node:net'), { once } = require('node:events');
      const { takeCensus } = require('../dist/findings/figures/descriptor-census');
      const { maxDescriptors, openDescriptors } = require('../dist/runtime/descriptors');
      const server = net.createServer().listen(0, '127.0.0.1');
      await once(server, 'listening');
      const sockets = Array.from({ length: 30 }, () => net.connect(server.address().port, '127.0.0.1'));
      while (server._connections < 30) await sleep(10);
      const limit = maxDescriptors(), files = [];
      try { while (files.length < 30_000) files.push(fs.openSync(process.execPath)); } catch {}
      if (limit < 30_000) assert.deepEqual([openDescriptors(), maxDescriptors()], [limit, limit]);
      const census = await takeCensus(openDescriptors());
      assert.deepEqual([census.get('sockets to 127.0.0.1:' + server.address().port), census.get('incoming connections')], [30, 30]);
      assert.ok(Math.abs(census.get('files in ' + require('node:path').dirname(process.execPath)) / files.length - 1) < 0.1);
      files.forEach((file) => fs.closeSync(file));
      for (const socket of sockets) socket.destroy();
      server.close();`),
  );
});
