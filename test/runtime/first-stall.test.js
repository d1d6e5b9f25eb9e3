const assert = require('node:assert/strict');
const { performance } = require('node:perf_hooks');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { runApp, waitFor } = require('../support/app');

const APP = `
const { setTimeout: sleep } = require('node:timers/promises');
const express = require('express'), app = express();
const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
const call = async () => void (await fetch(process.env.UPSTREAM));
const sleepsThrough = () => new Promise((done) => setTimeout(() => { setTimeout(done, 7); block(); }, 5));
const handlers = {
  plain: block,
  async promises() { await null; await null; block(); },
  async thenWaits() { block(); await sleep(50); },
  async afterTimer() { await sleep(50); block(); },
  async afterCall() { await call(); block(); },
  async betweenCalls() { await call(); block(); await call(); },
  // These are under way during a stall that is not theirs.
  sleeps: sleepsThrough,
  async calls() { setTimeout(block, 5); await call(); },
  async hashes() { setTimeout(block, 5); await new Promise((done) => require('node:crypto').pbkdf2('a', 'b', 1e5, 8, 'sha1', done)); },
  async callsThenSleeps() { await call(); await sleepsThrough(); },
  async waitsLong() { setTimeout(block, 50); await sleep(700); },
  async yields() { setImmediate(block); await new Promise(setImmediate); await new Promise(setImmediate); },
  async callsThenBusy() { await call(); setImmediate(block); await sleep(12); },
  jobThenBlocks() { setTimeout(() => { require('otel-actuator').job('tick', () => {})(); block(); }, 5); },
  quick() { setImmediate(block); },
  idle: () => sleep(200),
};
for (const [name, handle] of Object.entries(handlers))
  app.post('/' + name, express.json(), async (_, response) => { await handle(); response.end(); });
const server = app.listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`;

test('with no watchdog, a stall has the route that held the loop, and never one that was only under way', async (t) => {
  const upstream = require('node:http').createServer((_, response) => setTimeout(() => response.end(), 30));
  const port = await require('../support/management').listening(t, upstream);
  const env = {
    ACTUATOR_STALLS_THRESHOLD: '400',
    ACTUATOR_STALLS_CAPTURE: 'false',
    UPSTREAM: `http://127.0.0.1:${port}`,
  };
  const run = await runApp(t, APP, { env });
  const post = (name) => fetch(`${run.url}/${name}`, { method: 'POST' });
  const stalls = async () => (await (await fetch(`${run.management}/actuator/stalls`)).json()).stalls;
  async function blamedFor(name) {
    const before = Date.now();
    await Promise.all([post('idle'), sleep(20).then(() => post(name))]);
    const stall = await waitFor(async () =>
      (await stalls()).find(({ timestamp, duration }) => duration >= 490 && Date.parse(timestamp) >= before - 100),
    );
    return stall.route ?? stall.job;
  }
  await post('idle');

  const guilty = ['plain', 'promises', 'thenWaits', 'afterCall', 'betweenCalls'];
  if (performance.nodeTiming.uvMetricsInfo) guilty.push('afterTimer');
  // A stall that another callback shares the moment with has no route, so a second try may be needed.
  for (const name of guilty) {
    let route;
    for (let tries = 0; tries < 5 && route === undefined; tries++) route = await blamedFor(name);
    assert.equal(route, `/${name}`);
  }
  for (const name of [
    'sleeps',
    'calls',
    'hashes',
    'callsThenSleeps',
    'waitsLong',
    'yields',
    'quick',
    'callsThenBusy',
    'jobThenBlocks',
  ])
    assert.equal(await blamedFor(name), undefined, name);
});
