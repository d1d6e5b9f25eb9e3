const assert = require('node:assert/strict');
const { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, runApp, runScript } = require('../support/app');
const { appFolder } = require('../support/scratch');

const { DRIVERS } = require('../../dist/databases/drivers/list');

const { FRAMEWORKS } = require('../../dist/http/routes/frameworks');

const rootOf = (name) => module.paths.map((folder) => path.join(folder, name)).find(existsSync);
const versionOf = (name) => JSON.parse(readFileSync(path.join(rootOf(name), 'package.json'))).version;

function write(folder, files) {
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(folder, file)), { recursive: true });
    writeFileSync(path.join(folder, file), typeof text === 'string' ? text : JSON.stringify(text));
  }
}

/** Installs a copy of a peer as `alias`, with a change to the text of some files. */
function install(folder, name, alias, changes) {
  const root = path.join(folder, 'node_modules', alias);
  cpSync(rootOf(name), root, { recursive: true, dereference: true });
  for (const [file, change] of Object.entries(changes)) {
    write(root, { [file]: change(readFileSync(path.join(root, file), 'utf8')) });
  }
}

const withManifest = (members) => (text) => ({ ...JSON.parse(text), ...members });

const REPORT = `console.log(JSON.stringify({
  ...require(${JSON.stringify(path.join(ROOT, 'dist/patching/copies'))}).instrumentation(),
  loaded: Object.keys(require.cache).flatMap((file) => /dist.(?:databases.drivers.(?!list)|http.routes.(?=express|koa|hapi|fastify|restify))(.*)\\.js/.exec(file)?.[1] ?? []),
}));`;

async function report(folder, script, options) {
  write(folder, { 'app.js': `${script};${REPORT}` });
  const { code, stdout, stderr } = await runScript(path.join(folder, 'app.js'), options);
  assert.equal(code, 0, stderr);
  return { ...JSON.parse(stdout), lines: stderr.split('\n').filter((line) => line && !line.includes('http://')) };
}

test('each line of a list loads the descriptor of its name', () => {
  for (const [name, , , load] of [...DRIVERS, ...FRAMEWORKS]) assert.equal(load().name, name);
});

test('info lists the libraries and their versions, aliases included, for a trusted caller only', async (t) => {
  const names = [
    'pg',
    'mysql2',
    'mysql2-old',
    'ioredis',
    'ioredis5',
    'redis',
    'redis4',
    'knex',
    'express',
    'express4',
    'koa',
    '@hapi/hapi',
  ];
  const app = await runApp(
    t,
    `${JSON.stringify(names)}.forEach(require); require('fastify')(); console.log('loaded'); setInterval(() => {}, 1e3)`,
    {
      server: false,
    },
  );
  const read = async (headers) => (await fetch(`${app.management}/actuator/info`, { headers })).json();
  await app.printed(/loaded/);
  const { instrumented, notInstrumented } = (await read()).instrumentation;
  const expected = [
    ['@redis/client', 'redis4/node_modules/@redis/client'],
    ['@redis/client'],
    ['ioredis', 'ioredis5'],
    ['ioredis'],
    ['knex'],
    ['express'],
    ['express', 'express4'],
    ['router'],
    ['koa'],
    ['@hapi/hapi'],
    ['fastify'],
    ['mysql2'],
    ['mysql2', 'mysql2-old'],
    ['pg'],
    ['pg-pool'],
    ['tarn'],
  ].map(([name, folder = name]) => ({ name, version: versionOf(folder), tested: true }));
  assert.deepEqual(new Set(instrumented), new Set(expected));
  assert.deepEqual(notInstrumented, []);
  assert.doesNotMatch(app.stderr, /not as we know it/);
  const strangers = await read({ 'x-forwarded-for': '192.0.2.1' });
  assert.deepEqual([typeof strangers.runtime, strangers.instrumentation], ['object', undefined]);
});

test('a package that only resembles a library is left alone, and loads no code of ours', async () => {
  const folder = appFolder();
  const client = 'module.exports = class { query() {} sendCommand() {} connect() {} }';
  write(folder, {
    'node_modules/other/package.json': { name: 'other', version: '1.0.0' },
    'node_modules/other/lib/client.js': client,
    'node_modules/pg/package.json': { name: 'not-pg', version: '1.0.0' },
    'node_modules/pg/lib/client.js': client,
    'config/index.js': 'module.exports = new Proxy({}, { get() { throw new Error("no such setting") } })',
  });
  const seen = await report(folder, "['other/lib/client', 'pg/lib/client', './config'].forEach(require)");
  assert.deepEqual(seen, { instrumented: [], notInstrumented: [], loaded: [], lines: [] });
});

test('what a changed library lacks is said once, with what is lost, and the rest of it is patched', async () => {
  const folder = appFolder();
  install(folder, 'ioredis', 'ioredis', {
    'package.json': withManifest({ version: '99.0.0' }),
    'built/Redis.js': (text) => text.replaceAll('setStatus', 'enter'),
  });
  install(folder, 'pg-pool', 'fork', {
    'package.json': withManifest({ name: '@shop/pool', version: '1.2.3' }),
    'index.js': (text) => text.replaceAll('_clients', '_members'),
  });
  write(folder, {
    'node_modules/mysql2/package.json': { name: 'mysql2', version: '4.0.0', main: 'all.js' },
    'node_modules/mysql2/all.js': '',
  });
  const { instrumented, notInstrumented, lines } = await report(
    folder,
    `require('ioredis');
    delete require.cache[require.resolve('ioredis/built/Redis')];
    require('ioredis/built/Redis');
    require('mysql2');
    const pool = new (require('fork'))({}, class extends require('node:events') { connect(done) { done(); } });
    pool.connect(() => {});
    pool.connect(() => {})`,
  );
  assert.deepEqual(instrumented, [
    { name: '@shop/pool', version: '1.2.3', tested: false },
    { name: 'ioredis', version: '99.0.0', tested: false },
  ]);
  assert.deepEqual(notInstrumented.slice(0, 3).map(Object.values), [
    ['@shop/pool', '1.2.3', 'its pools do not show', 'its objects have no _clients'],
    ['ioredis', '99.0.0', 'its calls are not timed', 'it has no default.prototype.setStatus'],
    ['mysql2', '4.0.0', 'its calls are not timed', 'it has no lib/base/connection.js'],
  ]);
  const said = notInstrumented.map(
    ({ name, version, lost, reason }) =>
      `otel-actuator: ${name} ${version} is not as we know it (${reason}), so ${lost}`,
  );
  assert.deepEqual(lines.sort(), said.sort());
});

test("the app's files that subclass a library, pass it on or require each other are no copies of it", async () => {
  const folder = appFolder();
  write(folder, {
    'package.json': { name: 'shop', version: '1.0.0' },
    'lib/client.js': "module.exports = require('pg').Client",
    'sub/lib/client.js': "module.exports = class extends require('pg').Client {}",
    'pool/index.js': "module.exports = class extends require('pg').Pool { _pulseQueue() {} }",
    'cycle/index.js': "exports.other = require('./other')",
    'cycle/other.js': "require('.')",
  });
  const script = `const files = ['./lib/client', './sub/lib/client', './pool', './cycle'].map(require);
    if (!process.execArgv.length) require(${JSON.stringify(ROOT)}).start();
    require('node:assert').ok(!Object.hasOwn(files[1].prototype, 'query'), 'each query would be counted twice')`;
  for (const preload of ['--require', false]) {
    const { instrumented, notInstrumented, lines } = await report(folder, script, { preload });
    assert.deepEqual([instrumented.map(({ name }) => name), notInstrumented, lines], [['pg', 'pg-pool'], [], []]);
  }
});

test("a library behind pnpm's links or in a workspace is found, and Fastify's older requests have a route", async () => {
  const folder = appFolder();
  install(folder, 'fastify', '.pnpm/fastify@4.0.0/node_modules/fastify', {
    'lib/request.js': (text) =>
      text.replace('  routeOptions: {', '  routerPath: { get() { return this[kRouteContext].config.url } }, later: {'),
  });
  install(folder, 'pg-pool', '../packages/pool', { 'package.json': withManifest({ name: 'pool', version: '0.1.0' }) });
  symlinkSync('.pnpm/fastify@4.0.0/node_modules/fastify', path.join(folder, 'node_modules/fastify'));
  symlinkSync('../packages/pool', path.join(folder, 'node_modules/pool'));
  const { instrumented, notInstrumented, lines } = await report(
    folder,
    `require('pool');
    const app = require('fastify')().get('/orders/:id', () => 'ok');
    app.listen({ port: 0, host: '127.0.0.1' }).then(async (url) => {
      await fetch(url + '/orders/7');
      const { localScrape } = require(${JSON.stringify(path.join(ROOT, 'test/support/scrape'))});
      console.error(/http_route="(.*?)"/.exec((await localScrape()).text)[1]);
      process.exit();
    })`,
  );
  assert.deepEqual([instrumented.map(({ name }) => name), notInstrumented], [['fastify', 'pool'], []]);
  assert.deepEqual(lines, ['/orders/:id']);
});

test('a new driver needs only its descriptor and a line in a list', async () => {
  const folder = appFolder();
  write(folder, {
    'node_modules/tiny/package.json': { name: 'tiny', version: '2.0.0' },
    'node_modules/tiny/index.js': 'module.exports = class { async send() {} }',
  });
  const { instrumented, lines } = await report(
    folder,
    `const ours = (file) => require(${JSON.stringify(ROOT)} + file);
    const { Call } = ours('/dist/databases/call');
    const server = { system: { name: 'tiny', statusCodeOf() {} } };
    const begin = (_, [operation]) => new Call(server, { operation }, false);
    const apply = (prototype) => ours('/dist/databases/drivers/driver-method').watchMethod(prototype, 'send', begin);
    const patches = [{ files: ['index.js'], target: 'prototype', needs: ['send'], lost: 'it is not timed', apply }];
    const line = ['tiny', 'index.js', 'prototype.send', () => ({ name: 'tiny', tested: [2], patches })];
    ours('/dist/patching/libraries').watchLibraries([line]);
    new (require('tiny'))().send('PUT').then(ours('/test/support/scrape').localScrape).then((scraped) =>
      console.error(scraped.value('db_client_operation_duration_seconds_count', { db_system_name: 'tiny' })))`,
  );
  assert.deepEqual([instrumented, lines], [[{ name: 'tiny', version: '2.0.0', tested: true }], ['1']]);
});
