const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { once } = require('node:events');
const http = require('node:http');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { parse } = require('yaml');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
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

test('status prints the findings as text, and its exit code says whether one is critical', async (t) => {
  const since = new Date(Date.now() - 180_000).toISOString();
  const warning = { kind: 'stalls', severity: 'warning', since, title: 'It \u001b[2Jstalls', advice: 'Mend it.' };
  const critical = { ...warning, kind: 'failures', severity: 'critical', where: 'GET /a', cause: 'db:5432' };
  let findings;
  const server = http.createServer(({ url }, response) => {
    response.writeHead(/^\/(actuator|manage)\/findings$/.test(url) ? 200 : 404).end(JSON.stringify({ findings }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const status = (list, below = '') => {
    findings = list;
    return command('status', '--from', `http://127.0.0.1:${server.address().port}${below}`);
  };
  const ill = await status([critical, warning], '/metrics');
  assert.equal(ill.code, 1);
  assert.match(
    ill.stdout,
    /^CRITICAL {2}failures, for 3 min\n {2}It \\u001b\[2Jstalls\n {2}where: GET \/a\n {2}cause: db:5432\n/,
  );
  assert.equal((await status([warning], '/manage/ui')).code, 0);
  const over = await status([{ ...critical, until: since }], '/actuator/findings');
  assert.deepEqual(
    [over.code, over.stdout.split('\n', 3)],
    [0, ['Nothing found.', '', 'over      failures, until 3 min ago']],
  );
  assert.equal((await status([], '/actuator/prometheus')).code, 0);
  assert.equal((await command('status', '--form', 'x')).code, 2);
  const unread = await status([], '/elsewhere');
  assert.deepEqual([unread.code, unread.stdout], [2, '']);
  assert.match(unread.stderr, /answered 404; name the management port/);
});

test('status reads a real service, with its token', async (t) => {
  const env = { ACTUATOR_TOKEN: 'a-token-of-sufficient-length' };
  const { management } = await runApp(t, 'setInterval(() => {}, 1000)', { server: false, env });
  const args = ['status', '--from', management];
  const { code, stdout } = await runScript(path.join(ROOT, 'dist/cli/main.js'), { preload: false, args, env });
  assert.deepEqual([code, stdout], [0, 'Nothing found.\n']);
  assert.match((await command(...args)).stderr, /set ACTUATOR_TOKEN/);
});

test('findings, jobs, pools and databases have alerts, and panels with data', {
  ...needs('prometheus'),
  ...needsPostgres(),
}, async (t) => {
  const postgres = await startPostgres();
  t.after(postgres.remove);
  const { management } = await runApp(t, require.resolve('./fixtures/worker-app.js'), {
    server: false,
    env: { DATABASE: postgres.url },
  });
  await waitFor(async () => /job_duration_seconds_count.*error/.test((await scrape(management)).text));
  const { failures } = await (await fetch(`${management}/actuator/failures`)).json();
  assert.equal(failures[0].errorType, '42P01');
  const prometheus = await startPrometheus(t, management);
  const { panels } = JSON.parse((await command('dashboard', '--from', management)).stdout);
  const titles = panels.map(({ title }) => title);
  for (const title of ['Findings', 'Jobs', 'Databases', 'Time since the last success', 'Wait for a connection, p95']) {
    assert.ok(titles.includes(title), title);
  }
  const ours = panels.flatMap(({ targets = [] }) => targets).filter(({ expr }) => /job_|db_client|findings/.test(expr));
  const [{ rules }] = parse((await command('rules', '--from', management)).stdout).groups;
  const firing = rules.filter(
    ({ alert, expr }) => /^(PoolHasWaiters|HighErrorShare)$/.test(alert) || expr.includes('"critical"'),
  );
  assert.deepEqual(
    firing.map(({ alert, labels }) => labels.timer ?? alert),
    ['FindingOpen', 'PoolHasWaiters', 'db_client_operation_duration_seconds', 'job_duration_seconds'],
  );
  await waitFor(() => prometheus.value(firing[0].expr.replace('> 0', '+ 1')));
  for (const { expr } of [...ours, ...firing.slice(1)]) {
    const query = expr.replaceAll('$__rate_interval', '1m');
    await waitFor(async () => Number.isFinite(await prometheus.value(query)), query);
  }
});
