const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runScript } = require('../support/app');

const runModule = (source, { flags = [], ...options } = {}) =>
  runScript(source, { flags: [...flags, '--input-type=module'], ...options });

/** Serves and sends one operation with the module `yoga`, and prints what was counted. */
const SERVE = `
  const http = await import('node:http');
  const { localScrape } = await import('./support/scrape.js');
  const { operationsIn } = await import('./graphql/operations.js');
  const schema = yoga.createSchema({ typeDefs: 'type Query { ok: Int }' });
  const server = http.createServer(yoga.createYoga({ schema })).listen(0, '127.0.0.1', async () => {
    await (await fetch('http://127.0.0.1:' + server.address().port + '/graphql?query={ok}')).text();
    console.log(JSON.stringify(operationsIn(await localScrape())));
    process.exit();
  });`;
const COUNTED = '{"query anonymous success":1}\n';
const REQUIRE_FETCH = "(await import('node:module')).createRequire(process.cwd() + '/')('@whatwg-node/fetch');";

describe('a Yoga that is imported', { concurrency: true }, () => {
  test('is found when another package has required its fetch before', async () => {
    const { stdout } = await runModule(`${REQUIRE_FETCH} const yoga = await import('graphql-yoga'); ${SERVE}`);
    assert.equal(stdout, COUNTED);
  });

  test('is never one that the app has only installed', async () => {
    const { stdout } = await runModule(`
      import '@whatwg-node/fetch';
      import { createRequire } from 'node:module';
      const { cache } = createRequire(process.cwd() + '/');
      process.on('exit', () => console.log(Object.keys(cache).filter((file) => /node_modules.graphql/.test(file))));`);
    assert.equal(stdout, '[]\n');
  });

  test("leaves the app's coverage as it is, and its debugger statements idle", async (t) => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'coverage-'));
    t.after(() => fs.rmSync(folder, { recursive: true }));
    const source = `import * as yoga from 'graphql-yoga'; debugger; if (!yoga) { console.log('never'); } ${SERVE}`;
    const { stdout } = await runModule(source, { env: { NODE_V8_COVERAGE: folder } });
    assert.equal(stdout, COUNTED);
    const scripts = fs
      .readdirSync(folder)
      .flatMap((file) => JSON.parse(fs.readFileSync(path.join(folder, file))).result);
    const [{ ranges }] = scripts.find(({ url }) => url.includes('eval1')).functions;
    const unused = ranges.filter(({ count }) => count === 0);
    assert.deepEqual(
      unused.map(({ startOffset, endOffset }) => source.slice(startOffset, endOffset)),
      ["{ console.log('never'); }"],
    );
  });

  test('is not left untimed in silence where the inspector is denied', async () => {
    const permission = process.allowedNodeEnvironmentFlags.has('--permission') ? '' : 'experimental-';
    const flags = [`--${permission}permission`, '--allow-fs-read=*'];
    const { stdout, stderr } = await runModule("import 'graphql-yoga'; console.log('runs');", { flags });
    assert.equal(stdout, 'runs\n');
    assert.match(stderr, /inspector cannot be used .* timed only with graphqlPlugin/);
  });
});
