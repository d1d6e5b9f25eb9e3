const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { ROOT, freePort, runApp, runScript, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

const folder = scratchFolder();
const command = (...args) => runScript(path.join(ROOT, 'dist/cli/main.js'), { preload: false, args });
function write(name, text) {
  writeFileSync(path.join(folder, name), text);
  return path.join(folder, name);
}

async function runExample(t) {
  const objectives = {
    roots: { route: '/calculation/sqrt/:value', success: 0.99, latency: { under: '333ms', share: 0.9 } },
  };
  const app = await runApp(t, path.join(ROOT, 'examples/dist/main.js'), {
    env: { PORT: 0, ACTUATOR_OBJECTIVES: JSON.stringify(objectives) },
  });
  const traffic = () =>
    Promise.all(['/greeting', '/calculation/sqrt/4'].map(async (route) => (await fetch(app.url + route)).text()));
  await traffic();
  return { ...app, traffic };
}

test('help, version, and clear errors', async () => {
  assert.match((await command('--help')).stdout, /^Usage/);
  assert.equal((await command('--version')).stdout.trim(), require('../../package.json').version);
  const refusals = [
    [['rules', '--jobs', 'a'], /Unknown option '--jobs'; see --help/],
    [['rules', '--from', 'shop:9464'], /a URL starts with http:/],
    [['rule'], /must be rules or dashboard/],
    [['rules', '--from', `http://127.0.0.1:${await freePort()}`], /cannot read .*ECONNREFUSED/],
    [['dashboard', '--from', write('page.html', '<html>')], /line 1 is not in Prometheus' text format/],
    [['rules', '--from', write('empty.txt', '')], /holds no metrics/],
  ];
  for (const [args, message] of refusals) {
    const { code, stdout, stderr } = await command(...args);
    assert.deepEqual([code, stdout], [1, '']);
    assert.match(stderr, message);
  }
});

test('each alert fires when it should and stays quiet otherwise', needs('promtool', 'prometheus'), async (t) => {
  const saved = write('scrape.txt', (await scrape((await runExample(t)).management)).text);
  write('rules.yml', (await command('rules', '--from', saved, '--job', 'app')).stdout);
  const greet = 'job="app",class_name="Greeter",method_name="greet"';
  const scenario = (bad, expected) => ({
    interval: '1m',
    input_series: Object.entries({
      [`greeting_duration_seconds_count{${greet},status="success"}`]: '0+1000x30',
      [`greeting_duration_seconds_count{${greet},status="error"}`]: `0+${bad * 100}x30`,
      [`greeting_duration_seconds_bucket{${greet},status="success",le="0.25"}`]: `0+${1000 - bad * 300}x30`,
      'health_status{job="app",component="db",status="DOWN"}': `${bad}+0x30`,
      'nodejs_eventloop_delay_p99_seconds{job="app"}': '0.013+0x30',
      // One stall is no reason to call anybody.
      'nodejs_eventloop_delay_max_seconds{job="app"}': bad ? '3+0x30' : '0.02+0x17 3 0.02+0x10',
      'actuator_dropped_total{job="app",kind="spans"}': `1+${bad}x30`,
      'actuator_errors_total{job="app",site="x"}': `1+${bad}x30`,
      [`x_seconds_count{job="app",otel_metric_overflow="${bad === 1}"}`]: '1+0x30',
    }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: '20m',
        exp_samples: Object.entries(expected).map(([name, value]) => ({ labels: `{alertname="${name}"}`, value })),
      },
    ],
  });
  const firing = {
    ObjectiveBurningFast: 2,
    ObjectiveBurningSlowly: 2,
    HealthDown: 1,
    HighErrorShare: 1,
    EventLoopDelayed: 1,
    TelemetryDropped: 1,
    TelemetryFault: 1,
    SeriesOverflow: 1,
  };
  const tests = write(
    'tests.yml',
    JSON.stringify({ rule_files: ['rules.yml'], tests: [scenario(0, {}), scenario(1, firing)] }),
  );
  const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', tests], { encoding: 'utf8' });
  assert.equal(status, 0, stdout + stderr);
});

test("every panel's query returns data from a real Prometheus", needs('prometheus'), async (t) => {
  const { management, traffic } = await runExample(t);
  const prometheus = await startPrometheus(t, management);
  const { panels, annotations } = JSON.parse((await command('dashboard', '--from', management)).stdout);
  const queries = [...panels.flatMap(({ targets = [] }) => targets), ...annotations.list].map(({ expr }) =>
    expr.replaceAll('$__rate_interval', '1m'),
  );
  assert.ok(queries.length >= 30 && queries.some((query) => query.includes('le="0.333"')));
  for (const query of queries) {
    await waitFor(async () => Number.isFinite(await prometheus.value(query)) || !(await traffic()), query);
  }
});

test('a loose objective gets a threshold that can be passed', async () => {
  const saved = write(
    'loose.txt',
    `actuator_objective_target_ratio{objective="o",indicator="success"} 0.9
    actuator_objective_info{objective="o",metric="work_seconds"} 1`,
  );
  const thresholds = (await command('rules', '--from', saved)).stdout.matchAll(/rate1h\{.*?\} > ([\d.]+)/g);
  assert.deepEqual(
    Array.from(thresholds, ([, share]) => share),
    ['0.9'],
  );
});

test('latency alerts and panels find their bucket however it is spelt', needs('promtool', 'prometheus'), async () => {
  const spellings = { '1.0': ['1.0', '1'], 0.00005: ['0.00005', '5e-05'] };
  for (const [bound, les] of Object.entries(spellings)) {
    const saved = write(
      'bounds.txt',
      `actuator_objective_target_ratio{objective="o",indicator="latency"} 0.99
      actuator_objective_info{objective="o",metric="work_seconds",bound="${bound}"} 1`,
    );
    write('bounds.yml', (await command('rules', '--from', saved)).stdout);
    const { panels } = JSON.parse((await command('dashboard', '--from', saved)).stdout);
    const panel = panels.find(({ targets }) => targets).targets[0].expr.replaceAll('$__rate_interval', '5m');
    const scenario = (le, quick) => ({
      interval: '1m',
      input_series: [
        { series: 'work_seconds_count{job="app"}', values: '0+600x30' },
        { series: `work_seconds_bucket{job="app",le="${le}"}`, values: `0+${quick}x30` },
        ...['10', '100', '1e0'].map((other) => ({
          series: `work_seconds_bucket{job="app",le="${other}"}`,
          values: '0+600x30',
        })),
      ],
      promql_expr_test: [
        {
          expr: 'count(ALERTS{alertname="ObjectiveBurningFast",alertstate="firing"})',
          eval_time: '20m',
          exp_samples: quick < 600 ? [{ labels: '{}', value: 1 }] : [],
        },
        { expr: panel, eval_time: '20m', exp_samples: [{ labels: '{job="app"}', value: quick / 600 }] },
      ],
    });
    const tests = les.flatMap((le) => [scenario(le, 600), scenario(le, 300)]);
    const file = write('bounds-tests.yml', JSON.stringify({ rule_files: ['bounds.yml'], tests }));
    const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', file], { encoding: 'utf8' });
    assert.equal(status, 0, stdout + stderr);
  }
});
