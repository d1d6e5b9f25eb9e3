const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');
const { scrape } = require('../support/scrape');

// .ci/installed-package points this at a folder where the packed package is installed.
const cwd = process.env.INSTALLED_APP ?? path.join(__dirname, 'fixtures');
const runShop = (t, file, flag = '--require') =>
  runApp(t, file, { cwd, preload: false, flags: [flag, 'otel-actuator/register'] });
const call = async (url, options) => {
  const response = await fetch(url, options);
  return { status: response.status, text: await response.text() };
};

for (const file of ['shop.cjs', 'shop.mjs']) {
  for (const flag of ['--require', '--import']) {
    test(`${file} under ${flag} gets timers, exchanges and probes`, async (t) => {
      const { url, management } = await runShop(t, file, flag);
      await call(`${url}/relay?token=hunter2`, { headers: { authorization: 'Bearer hunter2' } });
      assert.equal((await call(`${url}/liveness`)).status, 200);
      assert.equal((await call(`${management}/readiness`)).status, 200);

      const served = 'http_server_request_duration_seconds_count';
      await waitFor(async () => (await scrape(management)).value(served) === 3);
      const scraped = await scrape(management);
      assert.equal(scraped.value(served, { http_route: '/work/:ms', http_response_status_code: 200 }), 2);
      assert.equal(scraped.value('http_client_request_duration_seconds_count', { status: 'success' }), 2);
      assert.equal(scraped.value('work_duration_seconds_count', { method_name: 'work', status: 'success' }), 2);
      assert.equal(scraped.value('shop_visits_total'), 2);
      assert.equal(scraped.value('app_build_info'), 1);
      assert.equal(scraped.value('actuator_errors_total'), undefined);
      for (const name of [
        'process_cpu_time_seconds_total',
        'process_memory_usage_bytes',
        'v8js_memory_heap_used_bytes',
      ]) {
        assert.ok(scraped.value(name) > 0, name);
      }

      const { text } = await call(`${management}/actuator/httpexchanges`);
      assert.match(JSON.parse(text).exchanges[0].request.uri, /\/relay\?token=/);
      assert.doesNotMatch(text, /hunter2/);

      await call(`${url}/break`, { method: 'POST' });
      await waitFor(async () => (await call(`${management}/readiness`)).status === 503);
      assert.equal((await call(`${management}/liveness`)).status, 200);
    });
  }
}

test('a real Prometheus answers the RED queries', needs('prometheus'), async (t) => {
  const { url, management } = await runShop(t, 'shop.cjs');
  const prometheus = await startPrometheus(t, management);
  const count = 'work_duration_seconds_count';
  await call(`${url}/work/0`);
  await waitFor(async () => (await prometheus.value(`sum(${count})`)) === 1);

  // 100 calls: 70 quick, 10 quick failures, and 20 that take 400 ms.
  const paths = [...Array(70).fill('0'), ...Array(10).fill('0?fail=1'), ...Array(20).fill('400')];
  await Promise.all(paths.map((rest) => call(`${url}/work/${rest}`)));
  await waitFor(async () => (await prometheus.value('sum(http_server_request_duration_seconds_count)')) === 101);

  const rate = await prometheus.value(`sum(rate(${count}[1m]))`);
  assert.ok(rate >= 100 / 60 && rate < 250 / 60, `rate ${rate}`);
  // Prometheus extrapolates each series a little differently, so rates are close and not exact.
  const errorShare = await prometheus.value(`sum(rate(${count}{status="error"}[1m])) / sum(rate(${count}[1m]))`);
  assert.ok(errorShare > 0.06 && errorShare < 0.14, `error share ${errorShare}`);
  assert.equal(await prometheus.value(`sum(${count}{status="error"})`), 10);
  const quantile = (q) =>
    prometheus.value(`histogram_quantile(${q}, sum by (le) (rate(work_duration_seconds_bucket[1m])))`);
  const [median, tail] = [await quantile(0.5), await quantile(0.95)];
  assert.ok(median > 0 && median <= 0.05, `p50 ${median}`);
  assert.ok(tail > 0.3 && tail <= 5, `p95 ${tail}`);

  const lint = spawnSync('promtool', ['check', 'metrics'], {
    input: (await scrape(management)).text,
    encoding: 'utf8',
  });
  assert.equal(lint.status, 0, lint.stdout + lint.stderr);
});
