// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the config file's placeholders
const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, runApp } = require('../support/app');
const { file, folder } = require('./reading');

const SERVE = `const server = require('node:http').createServer(require(${JSON.stringify(ROOT)}).handler());
  server.listen(0, '127.0.0.1', () => console.log('listening on', String(server.address().port)));`;

async function statuses(origin, ...tokens) {
  const ask = (token) =>
    fetch(`${origin}/actuator/loggers`, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return (await Promise.all(tokens.map(ask))).map(({ status }) => status);
}

test('late variables are named once, and a late token holds on both ports', async (t) => {
  const app = await runApp(
    t,
    `Object.assign(process.env, { ACTUATOR_TOKEN: 'hunter2', ACTUATOR_READ_ONLY: 'true', ACTUATOR_HOST: '', ACTUATOR_PORT: '0' });
    ${SERVE}
    delete process.env.ACTUATOR_TOKEN;`,
  );
  for (const origin of [app.management, app.url])
    assert.deepEqual(await statuses(origin, undefined, 'other', 'hunter2'), [401, 401, 200]);
  await app.printed(/: ACTUATOR_READ_ONLY, ACTUATOR_TOKEN were set after .*token is in force.*--env-file/);
  assert.equal(app.stderr.match(/--env-file/g).length, 1);
  assert.doesNotMatch(app.stderr, /hunter2/);
});

test('the token in a file that is named late holds', async (t) => {
  const late = JSON.stringify(file('named-late.yaml', 'token: late'));
  const app = await runApp(t, `Object.assign(process.env, ${late}); setInterval(() => {}, 1000);`, { server: false });
  assert.deepEqual(await statuses(app.management, undefined, 'late'), [401, 200]);
  await app.printed(/ACTUATOR_CONFIG was set after .*token is in force/);
});

test("a late token holds in an app that never listens, and replaces a placeholder's default", async (t) => {
  const script = `process.env.MGMT_TOKEN = 'late'; setInterval(() => {}, 1000);`;
  const app = await runApp(t, script, { server: false, env: file('late.yaml', 'token: ${MGMT_TOKEN:dev}') });
  assert.deepEqual(await statuses(app.management, 'dev', 'late'), [401, 200]);
  await app.printed(/MGMT_TOKEN was set after/);
});

test('a token given to start() outranks a late one', async (t) => {
  const script = `require(${JSON.stringify(ROOT)}).start({ token: 'code' }); process.env.ACTUATOR_TOKEN = 'late'; ${SERVE}`;
  const app = await runApp(t, script, { preload: false });
  assert.deepEqual(await statuses(app.management, 'late', 'code'), [401, 200]);
  await app.printed(/ACTUATOR_TOKEN was set after .*no effect/);
});

for (const where of ['isPrimary', 'isWorker']) {
  test(`in a cluster, a token loaded where ${where} holds on both ports`, async (t) => {
    const script = path.join(folder, `${where}.js`);
    writeFileSync(
      script,
      `const cluster = require('node:cluster');
      if (cluster.${where}) process.env.ACTUATOR_TOKEN = 'late';
      if (cluster.isPrimary) cluster.fork();
      else { ${SERVE} }`,
    );
    const app = await runApp(t, script, { env: { ACTUATOR_CLUSTER_DIRECTORY: folder } });
    for (const origin of [app.management, app.url])
      assert.deepEqual(await statuses(origin, undefined, 'other', 'late'), [401, 401, 200]);
    await app.printed(/ACTUATOR_TOKEN was set after/);
  });
}
