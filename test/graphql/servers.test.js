const assert = require('node:assert/strict');
const path = require('node:path');
const { describe, test } = require('node:test');
const { SERVER, send } = require('../http/in-process');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { operationsIn } = require('./operations');

// Each is sent three times, so that Mercurius compiles it.
const ROUNDS = 3;
const BODIES = [
  { query: 'query A { ok } mutation Save { save }', operationName: 'Save' },
  { query: 'query Broken { refuse broken }' },
  { query: 'query Refuse { refuse }' },
  { query: 'query Nested { nested }' },
  [{ query: 'query Nested { nested }' }, { query: '{ ok }' }],
];

async function post(url, body, accept = 'application/json') {
  const headers = { 'content-type': 'application/json', accept };
  const { status, body: text } = await send(url, '/graphql', { method: 'POST', headers, body: JSON.stringify(body) });
  return { status, text };
}

async function begin(t, file, options) {
  // Some of its servers have the plugin.
  const env = { ACTUATOR_GRAPHQL: 'true' };
  const app = await runApp(t, path.join(__dirname, 'fixtures', file), { server: false, env, ...options });
  app.urls = JSON.parse((await app.printed(/serving (.*)\n/))[1]);
  return app;
}

describe('servers', { concurrency: true }, () => {
  for (const file of ['required.js', 'imported.mjs']) {
    test(`${file}: each operation is counted once, and answered as without us`, async (t) => {
      const [app, alone] = await Promise.all([begin(t, file), begin(t, file, { preload: false, listener: false })]);
      const read = async (endpoint) => (await fetch(`${app.management}/actuator/${endpoint}`)).json();
      let last = await scrape(app.management);
      assert.deepEqual(operationsIn(last), {}, 'introspection at start-up');

      /** What `requests` more have added. */
      async function added(requests) {
        const before = last;
        await waitFor(async () => {
          last = await scrape(app.management);
          return last.value(SERVER) === (before.value(SERVER) ?? 0) + requests;
        });
        const failed =
          (last.value(SERVER, { status: 'error' }) ?? 0) - (before.value(SERVER, { status: 'error' }) ?? 0);
        return { operations: operationsIn(last, before), failed };
      }

      for (const [server, url] of Object.entries(app.urls)) {
        await t.test(server, async () => {
          const hasPlugin = server.includes('plugin');
          for (let round = 0; round < ROUNDS; round++) {
            for (const body of BODIES) assert.deepEqual(await post(url, body), await post(alone.urls[server], body));
          }
          assert.deepEqual(await added(ROUNDS * BODIES.length), {
            operations: {
              'mutation Save success': ROUNDS,
              'query Broken error': ROUNDS,
              'query Refuse success': ROUNDS,
              'query Nested success': 2 * ROUNDS,
              'query anonymous success': ROUNDS,
            },
            failed: hasPlugin ? ROUNDS : 0,
          });
          const kept = (await read('httpexchanges')).exchanges.slice(0, BODIES.length).reverse();
          assert.deepEqual(
            kept.map(({ outcome, error, spans }) => [outcome, error?.message, spans.map(({ name }) => name).sort()]),
            [
              ['success', undefined, ['mutation Save']],
              [hasPlugin ? 'error' : 'success', 'out of stock', ['query Broken']],
              ['success', 'no', ['query Refuse']],
              ['success', undefined, ['query Nested']],
              ['success', undefined, ['query', 'query Nested']],
            ],
          );
          if (!server.startsWith('yoga')) return;
          const { text } = await post(url, { query: 'subscription Ticks { ticks }' }, 'text/event-stream');
          assert.match(text, /"ticks":3/);
          assert.deepEqual((await added(1)).operations, { 'subscription Ticks success': 1 });
        });
      }
      assert.equal(last.value('actuator_errors_total'), undefined);
      assert.doesNotMatch(app.stderr, /not as we know it|not timed/);
    });
  }
});
