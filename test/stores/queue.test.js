const assert = require('node:assert/strict');
const { test } = require('node:test');
const { audit, setLogger, start } = require('otel-actuator');
const { readHealth } = require('otel-actuator/testing');
const { runScript, waitFor } = require('../support/app');
const { localScrape } = require('../support/scrape');

const lines = [];
const keep = (line) => lines.push(line);
setLogger({ info: keep, warn: keep, error: keep });

/** Starts with a store that fails until `down` is cleared. */
async function startDown(t, stores) {
  const store = {
    down: true,
    kept: [],
    add(events) {
      if (store.down) throw new Error('no route to postgres://app:hunter2@db');
      store.kept.push(...events.map(({ data }) => data.n));
    },
    find: () => [],
  };
  audit.use(store);
  const actuator = start({ port: 0, stores: { flushTimeout: 0, ...stores } });
  const alive = setInterval(() => {}, 1000);
  t.after(async () => {
    await actuator.stop();
    audit.use(undefined);
    clearInterval(alive);
  });
  return { store, origin: `http://127.0.0.1:${(await actuator.ready).port}` };
}

test('events wait in a bounded queue, and are written in order', async (t) => {
  const { store } = await startDown(t, { maxQueued: 3 });
  const calls = [0, 1, 2, 3].map((n) => audit.record('WAITING', { n }));
  await assert.rejects(calls[3], { code: 'ACTUATOR_STORE_FULL' });
  await waitFor(() => lines.some((line) => /items wait/.test(line)));
  const metrics = await localScrape();
  assert.equal(metrics.value('actuator_store_queued', { store: 'audit' }), 3);
  assert.equal(metrics.value('actuator_dropped_total', { kind: 'audit_store_overflow' }), 1);
  store.down = false;
  await Promise.all(calls.slice(0, 3));
  assert.deepEqual(store.kept, [0, 1, 2]);
  assert.match(lines.join('\n'), /is full/);
  assert.doesNotMatch(lines.join('\n'), /hunter2/);
});

test('the queue is bounded in size too', async (t) => {
  await startDown(t, { maxQueuedSize: '2KB' });
  audit.record('LARGE', { text: 'x '.repeat(600) });
  await assert.rejects(audit.record('LARGE', { text: 'x '.repeat(600) }), { code: 'ACTUATOR_STORE_FULL' });
});

test('a caller stops waiting, a write that hangs is tried again, and the event is still written', async (t) => {
  const { store } = await startDown(t, { timeout: 100 });
  const { add } = store;
  store.add = () => new Promise(() => {});
  await assert.rejects(audit.record('LATE', { n: 1 }), { code: 'ACTUATOR_STORE_TIMEOUT' });
  Object.assign(store, { add, down: false });
  await waitFor(() => store.kept.length > 0);
  assert.deepEqual(store.kept, [1]);
});

for (const ending of ['succeeds', 'fails']) {
  test(`writes that hang get ever rarer, and when the first ${ending} its events are written once`, async (t) => {
    const { store } = await startDown(t, { timeout: 50 });
    const { add } = store;
    const hanging = [];
    const before = (await localScrape()).value('actuator_store_written_total', { store: 'audit' }) ?? 0;
    store.add = (events) => new Promise((resolve, reject) => hanging.push({ events, resolve, reject }));
    for (const n of [1, 2, 3, 4, 5]) {
      await assert.rejects(audit.record('LATE', { n }), { code: 'ACTUATOR_STORE_TIMEOUT' });
    }
    await waitFor(async () => /no answer within [248]00 ms/.test(JSON.stringify(await readHealth('auditStore'))));
    Object.assign(store, { add, down: false });
    const [{ events, resolve, reject }] = hanging;
    if (ending === 'succeeds') resolve(add(events));
    else reject(new Error('connection lost'));
    await waitFor(() => store.kept.length >= 5);
    assert.deepEqual(store.kept, [1, 2, 3, 4, 5]);
    for (const late of hanging) late.resolve();
    await waitFor(async () => (await readHealth('auditStore')).status === 'UP');
    assert.equal((await localScrape()).value('actuator_store_written_total', { store: 'audit' }), before + 5);
  });
}

test('a failing store degrades health and leaves readiness up', async (t) => {
  const { store, origin } = await startDown(t, {});
  const status = async () => (await (await fetch(`${origin}/actuator/health`)).json()).components.auditStore.status;
  require('otel-actuator').availability.setReady(true);
  audit.record('WAITING', { n: 1 });
  await waitFor(async () => (await status()) === 'DEGRADED');
  assert.equal((await fetch(`${origin}/readiness`)).status, 200);
  store.down = false;
  await waitFor(async () => (await status()) === 'UP');
});

test('with its store down for good, a script is told, and ends normally', async () => {
  const script = `
    const { audit } = require('otel-actuator');
    audit.use({ add: () => Promise.reject(new Error('down')), find: () => [] });
    audit.record('IGNORED');
    audit.record('AWAITED').catch((error) => console.log(error.code));`;
  const run = await runScript(script, { preload: false });
  assert.deepEqual([run.code, run.stdout], [0, 'ACTUATOR_STORE_TIMEOUT\n'], run.stderr);
  assert.match(run.stderr, /has not taken 2 queued items/);
});

test('a graceful shutdown flushes before the hook that closes the client', async () => {
  const script = `
    const { audit, audited, onShutdown } = require('otel-actuator');
    onShutdown(() => console.log('closed'));
    audit.use({ add: (events) => console.log(events[0].type), find: () => [] });
    onShutdown(audited('LAST', () => {}));
    setInterval(() => {}, 1000);
    process.kill(process.pid, 'SIGTERM');`;
  const run = await runScript(script, { env: { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_DELAY: '0' } });
  assert.deepEqual([run.code, run.stdout], [0, 'LAST\nclosed\n'], run.stderr);
});
