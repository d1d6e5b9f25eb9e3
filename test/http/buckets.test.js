const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');

async function boundsWith(t, options) {
  const script = `require('otel-actuator').start(${JSON.stringify(options)});
    const server = require('http').createServer((_request, response) => response.end());
    server.listen(0, '127.0.0.1', async () => {
      for (const path of ['/plain', '/aimed']) await fetch('http://127.0.0.1:' + server.address().port + path);
      console.log('listening on ' + server.address().port);
    });`;
  const { management } = await runApp(t, script, { preload: false });
  const { all } = await waitFor(async () => {
    const scraped = await scrape(management);
    return scraped.value('http_server_request_duration_seconds_count') === 2 && scraped;
  });
  return (side, labels) =>
    all(`http_${side}_request_duration_seconds_bucket`, labels)
      .map((sample) => Number(sample.labels.le))
      .filter(Number.isFinite);
}

test("http.buckets sets the bounds of both timers, and an objective's bound is added to them", async (t) => {
  const bounds = await boundsWith(t, {
    http: { buckets: [30, 0.002, 0.5], routes: ['/plain', '/aimed'] },
    objectives: { fast: { route: '/aimed', latency: { under: '300ms', share: 0.99 } } },
  });
  assert.deepEqual(bounds('server', { http_route: '/plain' }), [0.002, 0.5, 30]);
  assert.deepEqual(bounds('server', { http_route: '/aimed' }), [0.002, 0.3, 0.5, 30]);
  assert.deepEqual(bounds('client'), [0.002, 0.5, 30]);
});

test('http.buckets: false leaves timers without a histogram', async (t) => {
  const bounds = await boundsWith(t, { http: { buckets: false } });
  assert.deepEqual([bounds('server'), bounds('client')], [[], []]);
});
