const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { LRUCache } = require('lru-cache');
const { info, loggers, measured, observeCache } = require('otel-actuator');
const pino = require('pino');
const winston = require('winston');
const { waitFor } = require('../../support/app');
const { call, listening, started } = require('../../support/management');
const { localScrape } = require('../../support/scrape');

test('info: built-in entries, options and contributors, of which one fails', async (t) => {
  const { port } = await started(t, {
    buildInfo: { name: 'shop', version: '2', commit: 'abcdef0123', branch: 'main' },
    info: { team: { name: 'a' } },
  });
  let reads = 0;
  t.after(info.add('broken', () => assert.fail('hunter2')));
  t.after(info.add('reads', async () => ++reads));
  await call(port, '/actuator/info');
  const { body, text } = await call(port, '/actuator/info');
  assert.deepEqual(
    [body.build.name, body.git, body.team, body.reads],
    ['shop', { branch: 'main', commit: { id: 'abcdef0' } }, { name: 'a' }, 2],
  );
  assert.deepEqual(
    [body.process.pid, body.runtime.version, typeof body.os.name],
    [process.pid, process.versions.node, 'string'],
  );
  assert.ok(body.broken.error);
  assert.doesNotMatch(text, /hunter2/);
});

test('metrics: names, sums, and filters by tag', async (t) => {
  const { port } = await started(t);
  for (const methodName of ['a', 'b', 'b']) measured({ name: 'job', methodName }, () => {})();
  const get = (rest) => call(port, `/actuator/metrics${rest}`);
  assert.ok((await get('')).body.names.includes('process.uptime'));
  const { body } = await get('/job?tag=method_name:b&tag=method_name:b');
  assert.deepEqual(
    [body.baseUnit, body.measurements.map(({ statistic }) => statistic), body.measurements[0].value],
    ['seconds', ['COUNT', 'TOTAL_TIME', 'MAX'], 2],
  );
  assert.deepEqual(
    body.availableTags.map(({ tag }) => tag),
    ['class_name', 'status'],
  );
  assert.equal((await get('/job_seconds')).body.measurements[0].value, 3);
  assert.deepEqual(
    [(await get('/job?tag=b')).status, (await get('/job?tag=a:b')).status, (await get('/none')).status],
    [400, 404, 404],
  );
});

test('loggers: levels of pino, winston and any other are changed and restored', async (t) => {
  const { port } = await started(t);
  const own = { level: 'info', getLevel: () => own.level, setLevel: (level) => Object.assign(own, { level }) };
  const all = { ROOT: pino(), web: winston.createLogger(), own };
  for (const [name, logger] of Object.entries(all)) t.after(loggers.add(name, logger));
  const set = (name, json) => call(port, `/actuator/loggers/${name}`, { method: 'POST', json });
  for (const name of Object.keys(all)) {
    for (const level of ['OFF', 'TRACE', 'DEBUG']) {
      assert.equal((await set(name, { configuredLevel: level.toLowerCase() })).status, 204);
      assert.deepEqual((await call(port, `/actuator/loggers/${name}`)).body, {
        configuredLevel: level,
        effectiveLevel: level,
      });
    }
    assert.equal(all[name].level, 'debug');
    await set(name, name === 'own' ? {} : { configuredLevel: null });
    assert.deepEqual((await call(port, '/actuator/loggers')).body.loggers[name], { effectiveLevel: 'INFO' });
  }
  assert.deepEqual(
    [(await set('web', { configuredLevel: 'LOUD' })).status, (await set('none', {})).status],
    [400, 404],
  );
});

test('caches: counted, shown and cleared', async (t) => {
  const { port } = await started(t);
  const [lru, map] = [new LRUCache({ max: 2 }), new Map()];
  for (const [name, cache] of Object.entries({ lru, map, remote: () => ({ hits: 5 }) }))
    t.after(observeCache(name, cache));
  for (const cache of [lru, map]) {
    for (const key of ['a', 'b', 'c', 'c']) cache.set(key, 1);
    for (const key of ['b', 'c', 'c', 'x']) cache.get(key);
  }
  const { body } = await call(port, '/actuator/caches/lru');
  assert.deepEqual([body.size, body.evictions, body.hitRatio, body.missRatio], [2, 1, 0.75, 0.25]);
  const { value } = await localScrape();
  assert.deepEqual(
    [value('cache_gets_total', { result: 'hit' }), value('cache_evictions_total'), value('cache_size')],
    [11, 1, 5],
  );
  const remove = async (rest) => (await call(port, `/actuator/caches${rest}`, { method: 'DELETE' })).status;
  assert.deepEqual([await remove('/lru'), lru.size, map.size], [204, 0, 3]);
  assert.deepEqual([await remove('/none'), await remove('/remote'), await remove(''), map.size], [404, 409, 204, 0]);
});

for (const [showValues, expected] of [
  ['never', ['******', '******']],
  ['safe', ['db://******@h', '******']],
  ['always', ['db://u:p@h', 'x']],
]) {
  test(`env: showValues ${showValues}`, async (t) => {
    Object.assign(process.env, { SHOP_DB: 'db://u:p@h', SHOP_SECRET: 'x', [`${'a'.repeat(40)}!`]: '' });
    const { port } = await started(t, { expose: ['env'], env: { showValues } });
    const { properties } = (await call(port, '/actuator/env?pattern=^SHOP_')).body.propertySources[0];
    assert.deepEqual(
      Object.values(properties).map(({ value }) => value),
      expected,
    );
    assert.equal((await call(port, '/actuator/env/SHOP_DB')).body.property.value, expected[0]);
    assert.equal((await call(port, `/actuator/env?pattern=${encodeURIComponent('^(a+)+$')}`)).status, 400);
  });
}

test('heapdump and cpuprofile: off until named, one at a time, in the formats of the developer tools', async (t) => {
  const closed = await started(t);
  for (const id of ['env', 'heapdump', 'cpuprofile'])
    assert.equal((await call(closed.port, `/actuator/${id}`)).status, 404);
  await closed.stop();
  const { port } = await started(t, { expose: ['heapdump', 'cpuprofile'] });
  const both = await Promise.all([1, 2].map(() => call(port, '/actuator/cpuprofile?seconds=1')));
  assert.deepEqual(both.map(({ status }) => status).sort(), [200, 429]);
  const profile = JSON.parse(both.find(({ status }) => status === 200).text);
  assert.ok(profile.nodes.length > 0 && profile.samples.length === profile.timeDeltas.length);
  assert.ok(JSON.parse((await call(port, '/actuator/heapdump')).text).snapshot.node_count > 0);
  assert.equal((await call(port, '/actuator/cpuprofile?seconds=61')).status, 400);
});

test('Spring Boot Admin: registers, outlives an outage, renews, is discoverable, and deregisters', async (t) => {
  const seen = [];
  const admin = http.createServer(async (request, response) => {
    seen.push({
      line: `${request.method} ${request.url}`,
      auth: request.headers.authorization,
      body: Buffer.concat(await request.toArray()).toString(),
    });
    response.writeHead(seen.length <= 2 ? 503 : 201).end('{"id":"abc"}');
  });
  const url = `http://admin:hunter2@127.0.0.1:${await listening(t, admin)}`;
  const { lines, stop } = await started(t, { admin: { url, period: 50 }, buildInfo: { name: 'shop' } });
  await waitFor(() => seen.length >= 4);
  const { name, managementUrl, healthUrl } = JSON.parse(seen[0].body);
  assert.deepEqual([name, seen[0].line, seen[0].auth], ['shop', 'POST /instances', `Basic ${btoa('admin:hunter2')}`]);
  const index = await fetch(managementUrl, {
    headers: { accept: 'application/vnd.spring-boot.actuator.v3+json, application/json' },
  });
  assert.match(index.headers.get('content-type'), /actuator\.v3\+json/);
  assert.equal((await index.json())._links.health.href, healthUrl);
  await stop();
  assert.equal(seen.at(-1).line, 'DELETE /instances/abc');
  assert.equal(lines.filter((line) => line.includes('cannot register')).length, 1);
  assert.doesNotMatch(lines.join(), /hunter2/);
});
