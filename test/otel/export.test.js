const assert = require('node:assert/strict');
const net = require('node:net');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, runScript, waitFor } = require('../support/app');
const { listening } = require('../support/management');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');
const { scrape } = require('../support/scrape');
const { startCollector } = require('../support/collector');

const SERVICE = path.join(__dirname, 'fixtures', 'service.js');
const TRACE = '0af7651916cd43dd8448eb211c80319c';
const get = async (url, headers) => (await fetch(url, { headers })).text();
const successes = ({ points }) =>
  points.find(({ name, attributes }) => name === 'work_duration' && attributes.status === 'success');

for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
  test(`${protocol} carries the scrape's values, and the spans`, async (t) => {
    const collector = await startCollector(t, protocol);
    const env = {
      ...collector.env,
      OTEL_SERVICE_NAME: 'shop',
      OTEL_RESOURCE_ATTRIBUTES: 'team=a',
      ACTUATOR_TAGS: 'region=eu',
    };
    const { url, management } = await runApp(t, SERVICE, { env });
    for (const route of ['/a?token=hunter2', '/a', '/fail', '/liveness']) await get(url + route);
    const seen = collector.exports.length;
    await waitFor(() => collector.exports.length > seen + 1 && collector.spans.length >= 6);

    const last = collector.exports.at(-1);
    const scraped = await scrape(management);
    const point = successes(last);
    assert.equal(Number(point.count), 2);
    assert.equal(point.sum, scraped.value('work_duration_seconds_sum', { status: 'success' }));
    assert.equal(point.explicitBounds.length, 47);
    assert.equal(point.attributes.region, 'eu');
    const number = (name) => last.points.find((one) => one.name === name)?.asDouble;
    assert.deepEqual([number('visits'), number('app_build_info')], [3, 1]);
    assert.ok(last.points.some(({ name }) => name.startsWith('health')));
    assert.deepEqual([last.resource['service.name'], last.resource.team], ['shop', 'a']);
    assert.match(last.resource['service.instance.id'], /^[\da-f-]{36}$/);

    assert.equal(collector.spans.length, 6);
    assert.doesNotMatch(JSON.stringify(collector.spans), /hunter2/);
    const failed = collector.spans.find(({ status }) => status?.code === 2);
    assert.match(failed.status.message, /RangeError: asked to fail/);
    assert.ok(collector.spans.some(({ spanId }) => spanId === failed.parentSpanId));
    assert.equal(scraped.value('http_client_request_duration_seconds_count'), undefined);
  });
}

test('deltas add up to the total', async (t) => {
  const collector = await startCollector(t);
  const { url } = await runApp(t, SERVICE, {
    env: { ...collector.env, OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' },
  });
  const points = () => collector.exports.map(successes).filter(Boolean);
  const total = () => points().reduce((sum, { count }) => sum + Number(count), 0);
  for (const expected of [1, 2]) {
    await get(url);
    await waitFor(() => total() >= expected);
  }
  const [seen, sent] = [collector.exports.length, points().length];
  await waitFor(() => collector.exports.length > seen);
  assert.equal(points().length, sent);
  assert.equal(total(), 2);
  assert.equal(points()[0].aggregationTemporality, 1);
});

const JOB = `require('otel-actuator').measured({ name: 'work_duration', span: true }, () => {})(); process.exitCode = 3`;

test('a short job flushes before it exits', async (t) => {
  const collector = await startCollector(t);
  const { code } = await runScript(JOB, {
    env: { ...collector.env, OTEL_METRIC_EXPORT_INTERVAL: 600_000, OTEL_BSP_SCHEDULE_DELAY: 600_000 },
  });
  assert.deepEqual([code, Number(successes(collector.exports[0]).count), collector.spans.length], [3, 1, 1]);
});

test('a collector that never answers does not keep a job from ending', async (t) => {
  const silent = net.createServer((socket) => socket.resume().on('error', () => {}));
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await listening(t, silent)}`,
    OTEL_EXPORTER_OTLP_TIMEOUT: 500,
  };
  const { code, stderr } = await runScript(JOB, { env });
  assert.equal(code, 3);
  assert.match(stderr, /otlp\.(metrics|traces) failed/);
});

test('sampling decides only what is exported', async (t) => {
  const collector = await startCollector(t);
  const { url, management } = await runApp(t, SERVICE, {
    env: { ...collector.env, OTEL_TRACES_SAMPLER: 'parentbased_always_off' },
  });
  await get(url);
  assert.match(
    await get(`${url}/relay`, { traceparent: `00-${TRACE}-b7ad6b7169203331-01` }),
    new RegExp(`^00-${TRACE}-.*-01$`),
  );
  await waitFor(() => collector.spans.length >= 3);
  assert.deepEqual(
    collector.spans.map(({ traceId }) => traceId),
    [TRACE, TRACE, TRACE],
  );
  assert.equal((await scrape(management)).value('http_server_request_duration_seconds_count'), 3);
});

test('with no exporter, traceparent is only passed on, and there are no exemplars', async (t) => {
  const { url, management } = await runApp(t, SERVICE);
  const traceparent = `00-${TRACE}-b7ad6b7169203331-01`;
  assert.equal(await get(`${url}/relay`), '');
  assert.equal(await get(`${url}/relay`, { traceparent }), traceparent);
  assert.doesNotMatch((await scrape(management, { accept: 'application/openmetrics-text' })).text, /trace_id/);
});

test("Prometheus' exemplar API returns our trace ids", needs('prometheus'), async (t) => {
  const { url, management } = await runApp(t, SERVICE, { env: (await startCollector(t)).env });
  await get(url, { traceparent: `00-${TRACE}-b7ad6b7169203331-01` });
  const prometheus = await startPrometheus(t, management);
  for (const query of ['work_duration_seconds_bucket', 'http_server_request_duration_seconds_bucket']) {
    const series = await waitFor(async () => (await prometheus.api('query_exemplars', { query }))[0], query);
    assert.equal(series.exemplars[0].labels.trace_id, TRACE);
  }
});
