const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { REGISTER, freePort, launch, waitFor } = require('../support/app');
const { FIXTURES, workersIn } = require('../support/cluster');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

test('PM2 in cluster mode: one scrape an app, whose totals outlive a reload', async (t) => {
  const home = scratchFolder();
  // Without this file, PM2's first run asks its maker's server for the latest version.
  fs.writeFileSync(path.join(home, 'touch'), '');
  const env = {
    PM2_HOME: home,
    PM2_DISABLE_VERSION_CHECK: 'true',
    PM2_DISCRETE_MODE: 'true',
    ACTUATOR_CLUSTER_DIRECTORY: home,
    ACTUATOR_CLUSTER_TIMEOUT: '20s',
  };
  async function pm2(...args) {
    const run = launch(process.execPath, [require.resolve('pm2/bin/pm2'), ...args], { env });
    assert.equal((await run.exited).code, 0, run.stdout + run.stderr);
  }
  const read = (name) => fs.readFileSync(path.join(home, name), 'utf8');
  const origins = () => [...new Set(read('pm2.log').match(/(?<=otel-actuator: .*)http:\/\/127\.0\.0\.1:\d+/g))];
  async function startApp(name, instances, appEnv = {}) {
    const app = {
      name,
      instances,
      script: path.join(FIXTURES, 'worker.js'),
      exec_mode: 'cluster',
      node_args: ['--require', REGISTER],
      out_file: path.join(home, `${name}.log`),
      merge_logs: true,
      kill_timeout: 20_000,
      env: { APP_PORT: await freePort(), ...appEnv },
    };
    fs.writeFileSync(path.join(home, 'apps.json'), JSON.stringify({ apps: [app] }));
    await pm2('start', path.join(home, 'apps.json'));
    return workersIn(() => read(`${name}.log`), instances);
  }
  t.after(() => pm2('kill'));

  for (const worker of await startApp('shop', 2)) await worker.call('/work');
  const [mailer] = await startApp('mail', 1, { ACTUATOR_BUILD_INFO_NAME: 'mailer' });
  await mailer.call('/work');
  const [shop, mail] = await waitFor(() => origins().length === 2 && origins());
  const calls = async (origin) => (await scrape(origin)).value('work_duration_seconds_count');
  assert.deepEqual([await calls(shop), await calls(mail)], [2, 1]);
  assert.equal((await scrape(mail)).value('app_build_info', { name: 'mailer' }), 1);

  for (const worker of await workersIn(() => read('shop.log'), 2)) await worker.call('/work');
  await pm2('reload', 'shop');
  await (await workersIn(() => read('shop.log'), 4)).at(-1).call('/work');
  await waitFor(async () => (await scrape(shop)).value('actuator_workers') === 2);
  assert.equal(await calls(shop), 5);
});
