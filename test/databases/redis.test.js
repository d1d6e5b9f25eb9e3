const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runScript } = require('../support/app');
const { startRedis } = require('../support/database-servers');
const { needs } = require('../support/programs');
const { parse } = require('../support/scrape');
const { appFolder } = require('../support/scratch');

const TIMER = 'db_client_operation_duration_seconds';

test('Redis drivers', needs('redis-server', 'redis-server'), async (t) => {
  const { port } = await startRedis(t);
  const env = { REDIS: `redis://127.0.0.1:${port}` };

  async function output(script, options) {
    const { code, stdout, stderr } = await runScript(script, { env, ...options });
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout);
  }

  /** Runs `body`, which may fill `result`. */
  async function run(body) {
    const result = await output(`
      const { once } = require('node:events');
      const url = process.env.REDIS;
      (async () => {
        const result = {};
        ${body}
        result.metrics = (await require('./support/scrape').localScrape()).text;
        process.stdout.write(JSON.stringify(result), () => process.exit());
      })();`);
    assert.doesNotMatch(result.metrics, /^actuator_errors_total/m);
    return { ...result, metrics: parse(result.metrics) };
  }

  for (const name of ['redis', 'redis4', 'ioredis', 'ioredis5']) {
    await t.test(`${name}: our counts are those of INFO commandstats`, async () => {
      const { ours, server } = await output(path.join(__dirname, 'fixtures', 'redis-commands.js'), { args: [name] });
      assert.ok(Object.keys(server).length > 25);
      assert.deepEqual(ours, server);
    });
  }

  await t.test('commands that wait on purpose are marked, and closing their client is no error', async () => {
    const { rows, metrics } = await run(`
      const { waitFor } = require('./support/app');
      const { unobserved } = require('../dist/core/unobserved');
      const admin = new (require('ioredis'))(url);
      const ask = (...words) => unobserved(() => admin.call(...words));
      const blocked = () => waitFor(async () => / flags=b /.test(await ask('client', 'list')));
      const unblocked = () => waitFor(async () => !/ flags=b /.test(await ask('client', 'list')));
      for (const [at, name] of ['redis', 'redis4', 'ioredis', 'ioredis5'].entries()) {
        const driver = require(name);
        const open = async () => {
          const client = name.startsWith('io')
            ? new driver(url, { db: at + 1, retryStrategy: null })
            : await driver.createClient({ url, database: at + 1, socket: { reconnectStrategy: false } }).connect();
          client.on('error', () => {});
          return [client, async (words) => (client.call ? client.call(...words.split(' ')) : client.sendCommand(words.split(' ')))];
        };
        let [client, send] = await open();
        await send('xread count 1 streams block 0');
        await send('xgroup create events block 0 mkstream');
        await send('xreadgroup group block streams ' + (at % 2 ? 'BLOCK 1 ' : '') + 'streams events >');
        await send('wait 0 1');
        const closed = send('blpop nothing 0').catch(() => {});
        await blocked();
        await (client.destroy ?? client.disconnect).call(client);
        await closed;
        await send('bzpopmin nothing 0').catch(() => {});
        await unblocked();
        [client, send] = await open();
        const lost = send('brpop nothing 0').catch(() => {});
        await blocked();
        await ask('client', 'kill', 'type', 'normal');
        await lost;
      }
      result.rows = require('../dist/metrics/timer').allTimerSeries().map(({ labels, row }) => ({ ...labels, blocks: row?.blocks }));`);
    for (const database of [1, 2, 3, 4]) {
      const seen = rows
        .filter((row) => Number(row['db.namespace']) === database)
        .map((row) => `${row['db.operation.name']} ${row.status}${row.blocks ? ' blocks' : ''}`);
      assert.deepEqual(seen.sort(), [
        'BLPOP success blocks',
        'BRPOP error blocks',
        'BZPOPMIN error blocks',
        'WAIT success blocks',
        'XGROUP success',
        'XREAD success',
        `XREADGROUP success${database % 2 ? '' : ' blocks'}`,
      ]);
    }
    assert.equal(metrics.value(`${TIMER}_count`, { db_operation_name: 'BLPOP' }), 4);
  });

  await t.test('a BullMQ worker that is closed, idle or just made, leaves no error', async () => {
    const { metrics } = await run(`
      const { waitFor } = require('./support/app');
      const admin = new (require('ioredis'))(url);
      const isBlocked = async () => / flags=b /.test(await admin.client('list'));
      for (const name of ['bullmq', 'bullmq5']) {
        const { Queue, Worker } = require(name);
        const options = { connection: { host: '127.0.0.1', port: ${port} }, drainDelay: 600 };
        for (const force of [false, true]) {
          const queue = new Queue(name, options);
          const worker = new Worker(name, async () => {}, options);
          await Promise.all([once(worker, 'completed'), queue.add('one', {})]);
          await waitFor(isBlocked);
          await Promise.all([worker.close(force), queue.close()]);
          await waitFor(async () => !(await isBlocked()));
        }
        await new Worker(name, async () => {}, options).on('error', () => {}).close();
      }`);
    assert.ok(metrics.value(`${TIMER}_count`, { db_operation_name: 'BZPOPMIN' }) >= 4);
    assert.deepEqual(
      metrics.all(`${TIMER}_count`).filter(({ labels }) => labels.status === 'error'),
      [],
    );
  });

  await t.test('a call has the database that the server names for its connection', async () => {
    const { told, metrics } = await run(`
      result.told = [];
      const admin = new (require('ioredis'))(url);
      for (const name of ['redis', 'redis4', 'ioredis', 'ioredis5']) {
        const driver = require(name);
        const client = name.startsWith('io')
          ? new driver(url + '/2')
          : await driver.createClient({ url: url + '/2' }).connect();
        client.on('error', () => {});
        const send = (words) => (client.call ? client.call(...words.split(' ')) : client.sendCommand(words.split(' '))).catch(() => {});
        const ask = async () => result.told.push(/ db=(\\d+)/.exec(await send('CLIENT INFO'))[1]);
        await send('PING');
        await ask();
        await Promise.all([send('select 3'), ask(), send('select 99'), ask()]);
        await Promise.all(['multi', 'select 4', 'discard', 'multi', 'select 5', 'exec'].map(send));
        await ask();
        if (client.call) continue;
        await send('select 6');
        const ready = new Promise((resolve) => client.once('ready', resolve));
        await admin.call('client', 'kill', 'id', /id=(\\d+)/.exec(await send('CLIENT INFO'))[1]);
        result.told.push('6', '0');
        await ready;
        await ask();
        if (name === 'redis') await client.reset().then(ask);
      }`);
    for (const database of new Set(told)) {
      const counted = metrics.value(`${TIMER}_count`, { db_operation_name: 'CLIENT', db_namespace: database });
      assert.equal(counted, told.filter((one) => one === database).length, `${database} of ${told}`);
    }
  });

  await t.test('the time for which the app holds a pipeline or a transaction is no part of its commands', async () => {
    const { metrics } = await run(`
      const { clock } = require('../dist/core/time/clock');
      const { now } = clock;
      let skipped = 0;
      clock.now = () => now() + skipped;
      for (const name of ['ioredis', 'ioredis5']) {
        const client = new (require(name))(url);
        const batches = [client.pipeline().get('a'), client.multi().get('a')];
        skipped += 1e6;
        for (const batch of batches) await batch.exec();
        await client.multi({ pipeline: false });
        await client.get('a');
        skipped += 1e6;
        await client.exec();
      }`);
    assert.equal(metrics.value(`${TIMER}_count`, { db_operation_name: 'GET' }), 6);
    assert.ok(metrics.value(`${TIMER}_sum`) < 1000);
  });

  await t.test('a call to a closed client fails, and a listener can be removed after stop()', async () => {
    const { metrics, heard } = await run(`
      const open = () => require('redis').createClient({ url }).connect();
      const [client, subscriber] = [await open(), await open()];
      await require('redis').createClient({ url }).get('a').catch(() => {});
      result.heard = [];
      const listener = (message) => result.heard.push(message);
      await subscriber.subscribe('news', listener);
      await subscriber.subscribe('news', listener);
      await client.publish('news', 'once');
      await subscriber.ping();
      await require('../dist').start().stop();
      await subscriber.unsubscribe('news', listener);
      result.heard.push(await client.publish('news', 'to nobody'));`);
    assert.deepEqual(heard, ['once', 0]);
    const labels = { db_operation_name: 'GET', error_type: 'ClientClosedError', server_port: port };
    assert.equal(metrics.value(`${TIMER}_count`, labels), 1);
  });

  await t.test("redis 4: a closed client's typed commands, modules and scripts fail once each", async () => {
    const { metrics } = await run(`
      const { createClient, commandOptions, defineScript } = require('redis4');
      const one = defineScript({ NUMBER_OF_KEYS: 0, SCRIPT: 'return 1', transformArguments: () => [] });
      const client = createClient({ url, scripts: { one } });
      const calls = () => [client.get('a'), client.get(commandOptions({}), 'a'), client.json.get('a'), client.one()];
      await Promise.allSettled(calls());
      await client.connect();
      await Promise.allSettled(calls());`);
    const count = (labels) => metrics.value(`${TIMER}_count`, labels);
    const refused = (db_operation_name) => count({ db_operation_name, error_type: 'ClientClosedError' });
    assert.deepEqual(['GET', 'JSON.GET', 'EVALSHA'].map(refused), [2, 1, 1]);
    assert.equal(count({ db_operation_name: 'GET' }), 4);
  });

  await t.test('node-redis is timed in a bundle too, and decodes no argument for us', async () => {
    const outfile = path.join(appFolder(), 'bundle.js');
    const contents = `
      const { EventEmitter } = require('node:events');
      module.exports = async (url) => {
        const { emit } = EventEmitter.prototype;
        const client = await require('redis').createClient({ url }).connect();
        const seen = [EventEmitter.prototype.emit === emit];
        const value = Object.assign(Buffer.from([255]), { toString: () => seen.push('decoded') });
        await client.pSetEx('image', 1000, value);
        await client.multi().eval('return 1', { arguments: [value] }).exec();
        await client.sendCommand(['GET', Object.create(null)]).catch((error) => seen.push(error.name));
        return seen;
      };`;
    const stdin = { contents, resolveDir: __dirname };
    await require('esbuild').build({ stdin, outfile, bundle: true, minify: true, platform: 'node', logLevel: 'error' });
    const { seen, metrics } = await run(`
      const bundled = require(${JSON.stringify(outfile)});
      const external = new Function('require', 'module', ${JSON.stringify(`${contents} return module.exports;`)})(require, {});
      result.seen = [await bundled(url), await external(url), await bundled(url)];`);
    assert.deepEqual(seen, Array(3).fill([true, 'TypeError']));
    for (const operation of ['PSETEX', 'MULTI', 'EVAL', 'EXEC', 'GET']) {
      assert.equal(metrics.value(`${TIMER}_count`, { db_operation_name: operation, server_port: port }), 3);
    }
    assert.equal(metrics.value(`${TIMER}_count`), 15);
  });
});
