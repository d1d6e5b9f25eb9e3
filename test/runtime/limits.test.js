const assert = require('node:assert/strict');
const { mkdirSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { describe, test } = require('node:test');
const { cpuLimit } = require('../../dist/runtime/cpu-limit');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

const onLinux = { skip: process.platform !== 'linux' && 'needs /proc' };

const APP = `
const fs = require('node:fs'), client = require('prom-client');
// As an app's tests may.
require('node:crypto').randomBytes = (size) => Buffer.alloc(size);
const actions = {
  theirs() { client.collectDefaultMetrics({ labels: { from: 'them' } }); return client.register.getMetricsAsJSON(); },
  include: () => void require('otel-actuator').includeRegistry(client.register),
  open() { for (let n = 0; n < 100; n++) fs.openSync(process.execPath); },
  // Opening a pipe that nobody writes to holds a thread.
  hold() { require('node:child_process').execFileSync('mkfifo', [process.env.PIPE]); fs.open(process.env.PIPE, () => {}); },
  free: () => void fs.openSync(process.env.PIPE, 'w'),
  async block() {
    const { threadPoolWait } = require('../dist/runtime/thread-pool');
    let longest = 0;
    for (let turn = 0; turn < 4; turn++) {
      await new Promise(setImmediate);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
      longest = Math.max(longest, threadPoolWait());
    }
    return longest;
  },
};
const server = require('node:http').createServer(async ({ url }, response) => response.end(JSON.stringify((await actions[url.slice(1)]()) ?? null)));
server.listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`;

const act = async (run, name) => (await fetch(`${run.url}/${name}`)).json();

describe('limits', { concurrency: true }, () => {
  test("the gauges agree with prom-client's, which take their place once they are included", onLinux, async (t) => {
    const run = await runApp(t, APP, { flags: ['--max-old-space-size=200'] });
    await act(run, 'open');
    const ours = await scrape(run.management);
    const theirs = new Map((await act(run, 'theirs')).map(({ name, values }) => [name, values[0]?.value]));
    assert.equal(ours.value('process_max_fds'), theirs.get('process_max_fds'));
    assert.ok(Math.abs(ours.value('process_open_fds') - theirs.get('process_open_fds')) <= 5);
    assert.ok(ours.value('process_open_fds') > 100);
    const heapMb = ours.value('nodejs_heap_size_limit_bytes') / 2 ** 20;
    assert.ok(heapMb >= 200 && heapMb < 500, `${heapMb}`);

    await act(run, 'include');
    const both = await scrape(run.management);
    for (const name of ['process_open_fds', 'process_max_fds']) {
      assert.deepEqual(
        both.all(name).map(({ labels }) => labels.from),
        ['them'],
      );
    }
    const { measurements } = await (await fetch(`${run.management}/actuator/metrics/process_max_fds`)).json();
    assert.equal(measurements[0].value, theirs.get('process_max_fds'));
    assert.doesNotMatch(run.stderr + both.text, /not scraped|clashing/);
  });

  test("the thread pool's wait rises while it is held, and not while the event loop is", onLinux, async (t) => {
    const run = await runApp(t, APP, { env: { UV_THREADPOOL_SIZE: '1', PIPE: join(scratchFolder(), 'pipe') } });
    const wait = async () =>
      (await (await fetch(`${run.management}/actuator/metrics/nodejs.threadpool.wait`)).json()).measurements[0].value;
    await act(run, 'hold');
    await waitFor(async () => (await wait()) > 0.7);
    assert.ok((await scrape(run.management)).value('nodejs_threadpool_wait_seconds') > 0.7);
    await act(run, 'free');
    await waitFor(async () => (await wait()) < 0.3);
    assert.ok((await act(run, 'block')) < 500);
  });

  test('a CPU limit is read from either version of control groups', () => {
    function limitOf(files) {
      const root = scratchFolder();
      for (const [name, text] of Object.entries(files)) {
        const file = join(root, name === 'groups' ? 'proc/self/cgroup' : `sys/fs/cgroup/${name}`);
        mkdirSync(dirname(file), { recursive: true });
        writeFileSync(file, `${text}\n`);
      }
      return cpuLimit(root);
    }
    const stat = 'nr_periods 9\nnr_throttled 7';
    assert.deepEqual(
      limitOf({
        groups: '0::/pod/app',
        'pod/app/cpu.max': 'max 100000',
        'pod/cpu.max': '50000 100000',
        'pod/cpu.stat': stat,
      }),
      { cores: 0.5, throttled: 7 },
    );
    const first = {
      groups: '3:cpuset:/\n2:cpu,cpuacct:/docker/1\n0::/',
      'cpu/cpu.cfs_period_us': 100_000,
      'cpu/cpu.stat': stat,
    };
    assert.deepEqual(limitOf({ ...first, 'cpu/cpu.cfs_quota_us': 200_000 }), { cores: 2, throttled: 7 });
    assert.equal(limitOf({ ...first, 'cpu/cpu.cfs_quota_us': -1 }), undefined);
    assert.equal(limitOf({}), undefined);
  });
});
