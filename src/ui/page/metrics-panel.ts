import type { MetricRow, Overview } from '../overview-data';
import { type Child, card, el, fill, matches, note, searchBox, table } from './elements';
import { amount, duration, whole } from './formats';
import type { Panel } from './panel';

const exact = new Intl.NumberFormat('en', {
  maximumFractionDigits: 3,
  maximumSignificantDigits: 4,
  roundingPriority: 'morePrecision',
});

const labelsOf = ({ labels }: MetricRow): string =>
  Object.entries(labels)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(' ');

function figuresOf(row: MetricRow): Child {
  const { value, count, sum, unit, name } = row;
  if (count === undefined) return el('b', {}, typeof value === 'number' ? exact.format(value) : value);
  const format = unit === 's' || name.endsWith('_seconds') ? duration : amount;
  const figures = { mean: (sum ?? 0) / count, p50: row.p50, p95: row.p95, p99: row.p99, max: row.max };
  const known = Object.entries(figures).filter(([, figure]) => Number.isFinite(figure));
  const spread = known.map(([label, figure]) => `${label} ${format(figure as number)}`.replaceAll(' ', '\u00a0'));
  return el(
    'span',
    {},
    el('b', {}, whole(count)),
    count === 1 ? ' value' : ' values',
    el('small', 'aside', spread.join(' · ')),
  );
}

const cells = (row: MetricRow): Child[] => [
  el(
    'span',
    { title: row.help },
    row.name,
    el('small', 'aside', [row.type, labelsOf(row)].filter(Boolean).join(' · ')),
  ),
  figuresOf(row),
];

export function metricsPanel(): Panel {
  let metrics: Overview['metrics'] = { rows: [], leftOut: 0 };
  const search = searchBox("Search the app's metrics", draw);
  const controls = el(
    'div',
    'controls',
    search,
    el('span', 'note', 'Counters and histograms cover the time since the start'),
  );
  const list = el('div', 'scroll values');

  function draw(): void {
    const rows = metrics.rows.filter((row) => matches(search, `${row.name} ${row.type} ${labelsOf(row)} ${row.help}`));
    const empty =
      metrics.rows.length > 0
        ? 'Nothing matches.'
        : "None yet. What the app records through OpenTelemetry's API, or in a registry given to includeRegistry(), shows here.";
    controls.hidden = metrics.rows.length === 0;
    fill(
      list,
      rows.length > 0 ? table(['Metric', 'Value'], rows.map(cells)) : note(empty),
      metrics.leftOut > 0 && note(`Only /metrics has ${whole(metrics.leftOut)} smaller series.`),
    );
  }

  return {
    element: card("The app's metrics", controls, list),
    update(now) {
      metrics = now.metrics;
      draw();
    },
  };
}
