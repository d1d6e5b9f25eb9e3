import { badShare, callRate, durationQuantile, errorShare } from './queries';
import type { ServiceModel, TimerModel } from './service-model';

const WINDOW = '$__rate_interval';
// biome-ignore lint/suspicious/noTemplateCurlyInString: Grafana's own syntax
const datasource = { type: 'prometheus', uid: '${datasource}' };
const PANEL = { w: 8, h: 8 };

interface Chart {
  title: string;
  unit: string;
  queries: (readonly [expr: string, legend: string])[];
}

const chart = (title: string, unit: string, expr: string, legend: string): Chart => ({
  title,
  unit,
  queries: [[expr, legend]],
});

function timerCharts(model: ServiceModel, timer: TimerModel): Chart[] {
  const legend = timer.by.map((label) => `{{${label}}}`).join(' ');
  const by = timer.by.join(', ');
  const quantile = (share: number): readonly [string, string] => [
    durationQuantile(model, timer, WINDOW, share),
    `p${share * 100} ${legend}`,
  ];
  const max = [`max by (${by}) (${model.select(`${timer.name}_max`)})`, `max ${legend}`] as const;
  return [
    chart('Rate', 'reqps', callRate(model, timer, WINDOW), legend),
    chart('Error share', 'percentunit', errorShare(model, timer, WINDOW), legend),
    { title: 'Duration', unit: 's', queries: timer.bucketed ? [0.5, 0.95, 0.99].map(quantile) : [max] },
  ];
}

/** The charts of those of `charts` whose metric the service has. */
function present(model: ServiceModel, charts: Readonly<Record<string, (metric: string) => Chart>>): Chart[] {
  return Object.entries(charts).flatMap(([metric, make]) => (model.has(metric) ? [make(metric)] : []));
}

const total = (
  { select }: ServiceModel,
  how: 'sum' | 'max',
  by: string,
  metric: string,
  ...matchers: string[]
): string => `${how} by (${by}) (${select(metric, ...matchers)})`;

function waitChart(model: ServiceModel, title: string, metric: string, by: string): Chart {
  const timer = { name: metric.replace(/_count$/, ''), by: [by] };
  return chart(title, 's', durationQuantile(model, timer, WINDOW, 0.95), `{{${by}}}`);
}

function jobCharts(model: ServiceModel): Chart[] {
  return present(model, {
    job_active_runs: (metric) => chart('Running', 'none', total(model, 'sum', 'job_name', metric), '{{job_name}}'),
    job_last_success_timestamp_seconds: (metric) =>
      chart('Time since the last success', 's', `time() - ${total(model, 'max', 'job_name', metric)}`, '{{job_name}}'),
    job_wait_duration_seconds_count: (metric) => waitChart(model, 'Wait in the queue, p95', metric, 'job_name'),
  });
}

function poolCharts(model: ServiceModel): Chart[] {
  const pool = 'db_client_connection_pool_name';
  const used = (metric: string): string => total(model, 'sum', pool, metric, 'db_client_connection_state="used"');
  return present(model, {
    db_client_connection_count: (metric) => ({
      title: 'Connections',
      unit: 'none',
      queries: [
        [used(metric), `used {{${pool}}}`],
        [total(model, 'sum', pool, 'db_client_connection_max'), `limit {{${pool}}}`],
      ],
    }),
    db_client_connection_pending_requests: (metric) =>
      chart('Callers waiting', 'none', total(model, 'sum', pool, metric), `{{${pool}}}`),
    db_client_connection_wait_time_seconds_count: (metric) =>
      waitChart(model, 'Wait for a connection, p95', metric, pool),
  });
}

function rowsOf(model: ServiceModel): [title: string, charts: Chart[]][] {
  const { select, has } = model;
  const runtime = [
    chart(
      'CPU cores',
      'none',
      `sum by (instance) (rate(${select('process_cpu_time_seconds_total')}[${WINDOW}]))`,
      '{{instance}}',
    ),
    chart('Resident memory', 'bytes', `sum by (instance) (${select('process_memory_usage_bytes')})`, '{{instance}}'),
    chart('Heap', 'bytes', `sum by (instance) (${select('v8js_memory_heap_used_bytes')})`, '{{instance}}'),
    chart(
      'Longest event-loop delay',
      's',
      `max by (instance) (${select('nodejs_eventloop_delay_max_seconds')})`,
      '{{instance}}',
    ),
    chart(
      'Event-loop utilization',
      'percentunit',
      `max by (instance) (${select('nodejs_eventloop_utilization_ratio')})`,
      '{{instance}}',
    ),
  ];
  const health = [
    chart(
      'Share of instances UP',
      'percentunit',
      `avg by (component) (${select('health_status', 'status="UP"')})`,
      '{{component}}',
    ),
    chart('Slowest check', 's', `max by (component) (${select('health_check_duration_seconds_max')})`, '{{component}}'),
  ];
  const objectives = model.objectives.map((one) =>
    chart(
      `${one.objective}: ${one.indicator}, target ${Number((one.target * 100).toPrecision(10))}%`,
      'percentunit',
      `1 - (${badShare(model, one, WINDOW)})`,
      'good calls',
    ),
  );
  const findings = present(model, {
    actuator_findings: (metric) => chart('Open findings', 'none', total(model, 'max', 'kind', metric), '{{kind}}'),
  });
  return [
    ['Findings', findings],
    ['Health', has('health_status') ? health : []],
    ['Objectives', objectives],
    ...model.timers.map((timer): [string, Chart[]] => [timer.title, timerCharts(model, timer)]),
    ['Running and waiting jobs', jobCharts(model)],
    ['Pools', poolCharts(model)],
    ['Runtime', has('process_cpu_time_seconds_total') ? runtime : []],
  ];
}

export function dashboardOf(model: ServiceModel, title: string): string {
  const panels: object[] = [];
  let y = 0;
  for (const [rowTitle, charts] of rowsOf(model).filter(([, all]) => all.length > 0)) {
    panels.push({ id: panels.length + 1, type: 'row', title: rowTitle, gridPos: { x: 0, y: y++, w: 24, h: 1 } });
    charts.forEach(({ title: chartTitle, unit, queries }, index) => {
      panels.push({
        id: panels.length + 1,
        type: 'timeseries',
        title: chartTitle,
        datasource,
        gridPos: { ...PANEL, x: (index % 3) * PANEL.w, y: y + Math.floor(index / 3) * PANEL.h },
        fieldConfig: { defaults: { unit }, overrides: [] },
        targets: queries.map(([expr, legendFormat], at) => ({ refId: 'ABC'[at], expr, legendFormat })),
      });
    });
    y += Math.ceil(charts.length / 3) * PANEL.h;
  }
  const builds = (offset: string): string =>
    `count by (name, version, commit) (${model.select(model.buildInfo ?? '')}${offset})`;
  const deploys = {
    name: 'Deploys',
    datasource,
    enable: true,
    iconColor: 'blue',
    step: '1m',
    titleFormat: '{{name}} {{version}} {{commit}}',
    expr: `${builds('')} unless ${builds(' offset 2m')}`,
  };
  const dashboard = {
    title,
    schemaVersion: 39,
    time: { from: 'now-1h', to: 'now' },
    refresh: '30s',
    templating: { list: [{ name: 'datasource', type: 'datasource', query: 'prometheus' }] },
    annotations: { list: model.buildInfo ? [deploys] : [] },
    panels,
  };
  return `${JSON.stringify(dashboard, null, 2)}\n`;
}
