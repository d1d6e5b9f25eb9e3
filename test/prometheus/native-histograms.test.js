const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const YAML = require('yaml');
const { ROOT, runApp, runScript, waitFor } = require('../support/app');
const { runCluster } = require('../support/cluster');
const { startCollector } = require('../support/collector');
const { call, started } = require('../support/management');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');
const { PROTOBUF, bucketsOf, labelsOf, scrapeProtobuf } = require('./fixtures/protobuf');

const NATIVE = { ACTUATOR_NATIVE_HISTOGRAMS: 'true' };
const command = (...args) => runScript(path.join(ROOT, 'dist/cli/main.js'), { preload: false, args });
const near = (got, wanted, share, what) =>
  assert.ok(Math.abs(got / wanted - 1) <= share, `${what}: ${got}, not ${wanted}`);

test('protobuf is answered only with the setting, and only to who prefers it', async (t) => {
  const typeFor = async ({ port }, accept) =>
    (await call(port, '/metrics', { headers: { accept } })).headers['content-type'];
  const off = await started(t);
  assert.match(await typeFor(off, PROTOBUF), /^text\/plain/);
  await off.stop();
  const on = await started(t, { nativeHistograms: true });
  for (const [accept, type] of [
    [`${PROTOBUF},application/openmetrics-text;version=1.0.0;q=0.8`, /protobuf/],
    [`${PROTOBUF};q=0.3,application/openmetrics-text;q=0.5`, /openmetrics/],
    [PROTOBUF.replace('delimited', 'text'), /^text\/plain/],
    [`${PROTOBUF};q=0`, /^text\/plain/],
    ['*/*', /^text\/plain/],
  ]) {
    assert.match(await typeFor(on, accept), type, accept);
  }
});

test(
  'Prometheus takes native histograms, and the rules and the dashboard work on them',
  needs('prometheus'),
  async (t) => {
    const { env } = await startCollector(t);
    const { management } = await runApp(t, path.join(__dirname, 'fixtures/durations.js'), {
      server: false,
      env: { ...NATIVE, ...env, OTEL_METRICS_EXPORTER: 'none' },
    });
    const { text } = await waitFor(async () => {
      const scraped = await scrape(management);
      return scraped.value('spread_seconds_count') && scraped;
    });
    const [saved, rules] = ['scrape.txt', 'rules.yml'].map((name) => path.join(scratchFolder(), name));
    writeFileSync(saved, text);
    const { groups } = YAML.parse((await command('rules', '--from', saved, '--job', 'app')).stdout);
    for (const rule of groups.flatMap((group) => group.rules)) delete rule.for;
    writeFileSync(rules, JSON.stringify({ groups }));
    const prometheus = await startPrometheus(t, management, { features: ['native-histograms'], ruleFiles: [rules] });

    assert.deepEqual(await prometheus.query('spread_seconds_bucket'), []);
    for (const share of [0.005, 0.495, 0.945, 0.985]) {
      const step = Math.ceil(share * 100);
      near(
        await prometheus.value(`histogram_quantile(${share}, sum(spread_seconds{status="success"}))`),
        1e-6 * 1.24 ** step,
        0.05,
        share,
      );
      near(await prometheus.value(`histogram_quantile(${share}, size_bytes)`), step * 100, 0.05, share);
    }
    const { percentiles } = await (await fetch(`${management}/actuator/metrics/spread`)).json();
    for (const share of [0.5, 0.95, 0.99]) near(percentiles[share], 1e-6 * 1.24 ** (share * 100), 0.05, share);
    const [{ exemplars }] = await prometheus.api('query_exemplars', { query: 'spread_seconds' });
    assert.match(exemplars[0].labels.trace_id, /^[\da-f]{32}$/);

    const firing = async () =>
      (await prometheus.query('ALERTS{alertstate="firing",alertname=~"ObjectiveBurningFast|HighErrorShare"}'))
        .map(({ metric }) => `${metric.objective ?? metric.timer} ${metric.indicator ?? 'errors'}`)
        .sort();
    await waitFor(async () => (await firing()).length >= 3);
    assert.deepEqual(await firing(), ['bad latency', 'bad success', 'bad_seconds errors']);
    const badShare = (objective, indicator) =>
      prometheus.value(`objective:bad_calls:ratio_rate5m{objective="${objective}",indicator="${indicator}"}`);
    // The rules of other objectives may be evaluated after those that have fired.
    await waitFor(
      async () => ![await badShare('good', 'latency'), await badShare('bare', 'success')].includes(undefined),
    );
    near(await badShare('bad', 'latency'), 0.5, 0.05, 'slow calls');
    near(await badShare('bad', 'success'), 0.25, 0.05, 'failed calls');
    assert.deepEqual([await badShare('good', 'latency'), await badShare('bare', 'success')], [0, 0]);
    const evaluated = (await prometheus.api('rules')).groups.flatMap((group) => group.rules);
    assert.deepEqual(
      evaluated.filter(({ health }) => health === 'err'),
      [],
    );

    const { panels } = JSON.parse((await command('dashboard', '--from', management)).stdout);
    const queries = panels
      .flatMap(({ targets = [] }) => targets)
      .map(({ expr }) => expr.replaceAll('$__rate_interval', '1m'));
    for (const query of queries.filter((one) => /(spread|good|bad|bare)_seconds/.test(one))) {
      await waitFor(async () => Number.isFinite(await prometheus.value(query)), query);
    }
    assert.doesNotMatch(queries.join(), /_bucket/);
    assert.match((await command('rules', '--from', saved, '--histograms', 'classic')).stdout, /le="0.333"/);
    assert.match((await command('rules', '--histograms', 'both')).stderr, /must be native or classic/);
  },
);

test("a cluster's native histograms and percentiles cover all workers, dead ones too", async (t) => {
  const run = await runCluster(t, { env: { ...NATIVE } });
  for (const worker of [...run.workers, ...run.workers, run.workers[0]]) await worker.call('/work');
  async function check() {
    const families = await scrapeProtobuf(`${run.management}/actuator/prometheus?includedNames=work_duration_seconds`);
    assert.deepEqual([...families.keys()], ['work_duration_seconds', 'work_duration_seconds_max']);
    const { histogram } = families
      .get('work_duration_seconds')
      .metric.find((one) => labelsOf(one).status === 'success');
    const buckets = bucketsOf(histogram);
    assert.deepEqual(
      [histogram.count, [...buckets.values()].reduce((a, b) => a + b, histogram.zeroCount ?? 0)],
      [5, 5],
    );
    const { percentiles } = await (await fetch(`${run.management}/actuator/metrics/work_duration`)).json();
    near(percentiles[0.99], 2 ** (Math.max(...buckets.keys()) / 2 ** histogram.schema), 0.05, 'the slowest call');
  }
  await check();
  process.kill(run.workers[0].pid, 'SIGKILL');
  await run.started(3);
  await check();
});
