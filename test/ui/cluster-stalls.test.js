const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { runApp, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { appFolder } = require('../support/scratch');
const { useBrowser } = require('./browser');

const APP = `
const cluster = require('node:cluster');
const name = process.env.NAME ?? 'primary';
process.on('worker', (thread) => thread.on('online', () => console.log(name + ' watches')));
if (cluster.isPrimary) {
  for (const NAME of ['a', 'b']) cluster.fork({ NAME });
  cluster.on('message', (_, message) => message === 'more' && cluster.fork({ NAME: 'c' }));
} else {
  const app = require('express')();
  const held = [];
  app.get('/block', function inBlock(_, response) { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500); response.end(); });
  app.get('/hold/:name', (_, response) => { held.push(response); console.log(name + ' holds'); });
  app.get('/free', (_, response) => { for (const one of [...held, response]) one.end(); });
  app.get('/more', (_, response) => { process.send('more'); response.end(); });
  const server = app.listen({ port: 0, host: '127.0.0.1', exclusive: true }, () => console.log(name + ' at ' + server.address().port + '.'));
}`;

describe('stalls in a cluster', needs('chromium'), () => {
  const open = useBrowser();

  test("the first starts each serving member's watchdog, and marks what its own worker held", async (t) => {
    const file = path.join(appFolder(t), 'app.js');
    writeFileSync(file, APP);
    const run = await runApp(t, file, { server: false, env: { ACTUATOR_STALLS_THRESHOLD: '1000' } });
    const get = async (name, route) =>
      fetch(`http://127.0.0.1:${(await run.printed(new RegExp(`${name} at (\\d+)\\.`)))[1]}${route}`);
    for (const name of ['a', 'b']) await get(name, '/free');
    await sleep(200);
    const held = ['a', 'b'].map((name) => get(name, `/hold/${name}`));
    for (const name of ['a', 'b']) await run.printed(new RegExp(`${name} holds`));
    await get('a', '/block');
    await Promise.all([...held, get('a', '/free'), get('b', '/free')]);

    await run.printed(/b watches/);
    await get('b', '/block');
    await waitFor(async () => {
      const { stalls } = await (await fetch(`${run.management}/actuator/stalls`)).json();
      return stalls.some(({ stack }) => stack?.includes('inBlock'));
    });
    await get('a', '/more');
    await run.printed(/c watches/);
    assert.doesNotMatch(run.stdout, /primary watches/);

    const { card } = await open(t, `${run.management}/actuator/ui#exchanges`);
    const rows = card('Recent exchanges').locator('summary', { hasText: 'event loop blocked' });
    await rows.first().waitFor();
    const marked = (await rows.allInnerTexts()).map((text) => /GET (\S+)/.exec(text)[1]);
    assert.deepEqual(marked.sort(), ['/block', '/block', '/hold/a']);
  });
});
