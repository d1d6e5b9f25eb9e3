const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { DataPointType, MetricReader } = require('@opentelemetry/sdk-metrics');
const { otel } = require('otel-actuator');
const { waitFor } = require('../../support/app');
const { listening, started } = require('../../support/management');
const { scrape } = require('../../support/scrape');

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

test('a reader gets url.scheme and up-down counters, and the scrape keeps its labels', async (t) => {
  const { url } = await started(t, { http: { trustProxy: 1 } });
  const reader = new Reader();
  otel.use({ metricReaders: [reader] });
  const port = await listening(
    t,
    http.createServer((_, response) => response.end()),
  );
  for (const scheme of ['http', 'https', 'https']) {
    await (await fetch(`http://127.0.0.1:${port}`, { headers: { 'x-forwarded-proto': scheme } })).text();
  }
  const COUNT = 'http_server_request_duration_seconds_count';
  await waitFor(async () => (await scrape(url)).value(COUNT) === 3);

  const all = (await reader.collect()).resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);
  const named = (name) => all.filter(({ descriptor }) => descriptor.name === name);
  const byScheme = (name) =>
    named(name).map(({ dataPoints }) =>
      dataPoints.map(({ attributes, value }) => `${attributes['url.scheme']} ${value.count ?? value}`),
    );
  assert.deepEqual(byScheme('http.server.request.duration'), [['http 1', 'https 2']]);
  assert.deepEqual(byScheme('http.server.active_requests'), [['http 0', 'https 0']]);
  for (const [{ dataPointType, isMonotonic }] of ['http.server.active_requests', 'process.memory.usage'].map(named)) {
    assert.deepEqual([dataPointType, isMonotonic], [DataPointType.SUM, false]);
  }

  const scraped = await scrape(url);
  assert.deepEqual([scraped.all(COUNT).length, scraped.all('http_server_active_requests').length], [1, 1]);
  assert.doesNotMatch(scraped.text, /url_scheme/);
  const { measurements } = await (await fetch(`${url}/actuator/metrics/http.server.request.duration`)).json();
  assert.equal(measurements.find(({ statistic }) => statistic === 'COUNT').value, 3);
});
