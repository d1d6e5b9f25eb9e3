const assert = require('node:assert/strict');
const { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } = require('node:fs');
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

async function report(folder, script) {
  write(folder, { 'app.js': `${script};${REPORT}` });
  const { code, stdout, stderr } = await runScript(path.join(folder, 'app.js'));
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
