import { stringify } from 'yaml';
import { badShare, errorShare } from './queries';
import { equals, type ObjectiveModel, type ServiceModel } from './service-model';

/** Each pair of windows fires when a 30-day error budget is being spent `factor` times too fast. */
const BURNS = [
  {
    alert: 'ObjectiveBurningFast',
    severity: 'critical',
    pairs: [
      ['1h', '5m', 14.4],
      ['6h', '30m', 6],
    ],
  },
  {
    alert: 'ObjectiveBurningSlowly',
    severity: 'warning',
    pairs: [
      ['1d', '2h', 3],
      ['3d', '6h', 1],
    ],
  },
] as const;
/** For a loose target, a factor would ask for more than all calls to be bad. */
const MAX_THRESHOLD = 0.9;
const WINDOWS = ['5m', '30m', '1h', '2h', '6h', '1d', '3d'];

const recorded = (window: string): string => `objective:bad_calls:ratio_rate${window}`;

/** Prometheus expands a rule's labels as templates. */
const literal = (text: string): string => text.replaceAll('{{', '{{ "{{" }}');

function alertOf(alert: string, severity: string, wait: string, expr: string, summary: string, labels = {}): object {
  return { alert, expr, for: wait, labels: { severity, ...labels }, annotations: { summary } };
}

function objectiveRules(model: ServiceModel, one: ObjectiveModel): object[] {
  const { objective, indicator, target } = one;
  const over = (window: string, factor: number): string =>
    `${model.select(recorded(window), equals('objective', objective), equals('indicator', indicator))} > ${Number(Math.min(factor * (1 - target), MAX_THRESHOLD).toPrecision(10))}`;
  const summary = 'The {{ $labels.indicator }} budget of {{ $labels.objective }} is being spent too fast';
  return [
    ...WINDOWS.map((window) => ({
      record: recorded(window),
      expr: badShare(model, one, window),
      labels: { objective, indicator },
    })),
    ...BURNS.map(({ alert, severity, pairs }) => {
      const expr = pairs
        .map(([long, short, factor]) => `(${over(long, factor)} and ${over(short, factor)})`)
        .join(' or ');
      return alertOf(alert, severity, '2m', expr, summary, { objective: literal(objective), indicator });
    }),
  ];
}

function serviceRules(model: ServiceModel): object[] {
  const { select } = model;
  // A counter appears with its first increment, which increase() alone would miss.
  const grew = (name: string): string =>
    `increase(${select(name)}[10m]) > 0 or (${select(name)} unless ${select(name)} offset 10m)`;
  return [
    alertOf(
      'HealthDown',
      'critical',
      '2m',
      `${select('health_status', 'status=~"DOWN|OUT_OF_SERVICE"')} == 1`,
      '{{ $labels.component }} is {{ $labels.status }}',
    ),
    ...(['critical', 'warning'] as const).map((severity) =>
      alertOf(
        'FindingOpen',
        severity,
        severity === 'critical' ? '1m' : '5m',
        `max by (job, kind) (${select('actuator_findings', equals('severity', severity))}) > 0`,
        'Found {{ $labels.kind }}: /actuator/findings names the cause',
      ),
    ),
    alertOf(
      'PoolHasWaiters',
      'warning',
      '5m',
      `${select('db_client_connection_pending_requests')} > 0`,
      'Callers keep waiting for a connection of {{ $labels.db_client_connection_pool_name }}',
    ),
    ...model.timers.map((timer) =>
      alertOf(
        'HighErrorShare',
        'warning',
        '5m',
        `${errorShare(model, timer, '5m')} > 0.05`,
        `Over 5% of calls fail: ${timer.by.map((label) => `{{ $labels.${label} }}`).join(' ')}`,
        { timer: timer.name },
      ),
    ),
    alertOf(
      'EventLoopDelayed',
      'warning',
      '5m',
      // A stall is one sample among hundreds, so no percentile shows it.
      `max_over_time(${select('nodejs_eventloop_delay_max_seconds')}[2m]) > 0.25`,
      'The event loop keeps stalling for over 250 ms',
    ),
    alertOf(
      'TelemetryDropped',
      'warning',
      '0s',
      grew('actuator_dropped_total'),
      'otel-actuator dropped {{ $labels.kind }}',
    ),
    alertOf(
      'TelemetryFault',
      'warning',
      '0s',
      grew('actuator_errors_total'),
      'otel-actuator had a fault at {{ $labels.site }}',
    ),
    alertOf(
      'SeriesOverflow',
      'warning',
      '0s',
      `count by (job) (${select('', 'otel_metric_overflow="true"')}) > 0`,
      'A metric has passed maxSeries',
    ),
  ];
}

export function rulesOf(model: ServiceModel): string {
  const objectives = model.objectives.flatMap((objective) => objectiveRules(model, objective));
  const groups = [
    { name: 'otel-actuator', rules: serviceRules(model) },
    { name: 'otel-actuator-objectives', rules: objectives },
  ];
  return stringify(
    { groups: groups.filter(({ rules }) => rules.length > 0) },
    { lineWidth: 0, aliasDuplicateObjects: false },
  );
}
