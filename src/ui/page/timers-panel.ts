import type { Overview } from '../overview-data';
import { type Child, card, choice, el, fill, matches, note, searchBox, table } from './elements';
import { amount, duration, percent } from './formats';
import type { Panel } from './panel';
import { type Figures, figuresOf, queriesOf } from './timer-figures';

const COLUMNS = {
  title: 'Name',
  calls: 'Calls',
  rate: 'Per second',
  errorShare: 'Errors',
  p50: 'p50',
  p95: 'p95',
  p99: 'p99',
  max: 'Max',
};
type Column = keyof typeof COLUMNS;

function histogram({ bounds, counts }: Figures): Child {
  const first = counts.findIndex((count) => count > 0);
  if (first < 0) return note('No calls in this period.');
  const last = counts.findLastIndex((count) => count > 0);
  const limit = (bucket: number): string =>
    bucket < bounds.length ? `≤ ${duration(bounds[bucket] as number)}` : `> ${duration(bounds.at(-1) as number)}`;
  const bars = counts.slice(first, last + 1).map((count, index) => {
    const bar = el('i', { title: `${limit(first + index)}: ${count}` });
    bar.style.height = `${(count / Math.max(...counts)) * 100}%`;
    return bar;
  });
  const ariaLabel = `Latency histogram. ${bars.map(({ title }) => title).join(', ')}`;
  const axis = el('div', 'axis', el('span', {}, limit(first)), el('span', {}, limit(last)));
  return el('div', {}, el('div', { className: 'histogram', role: 'img', ariaLabel }, ...bars), axis);
}

/** Outside the bounds, the buckets tell no more than on which side a call lies. */
function percentile(seconds: number, bounds: readonly number[]): string {
  if (seconds === Infinity) return `> ${duration(bounds.at(-1) as number)}`;
  return seconds <= (bounds[0] ?? 0) ? `≤ ${duration(bounds[0] as number)}` : duration(seconds);
}

function query([name, text]: [string, string]): Child {
  const code = el('code', {}, text);
  const copy = async (): Promise<void> => {
    // Plain HTTP has no clipboard outside localhost; the selection is then ready for Ctrl+C.
    getSelection()?.selectAllChildren(code);
    await navigator.clipboard?.writeText(text).catch(() => {});
  };
  return el('div', 'query', el('button', { id: `copy-${name}`, onclick: copy }, `Copy ${name}`), code);
}

export function timersPanel(): Panel {
  let readings: readonly Overview[] = [];
  let order: { by: Column; sign: number } = { by: 'calls', sign: -1 };
  let chosen: string | undefined;
  const search = searchBox('Search functions and routes', draw);
  const period = choice('Period', ['Since start', 'Last minute'], draw);
  const [list, chart, queries] = [el('div', 'scroll figures'), el('div'), el('div')];

  function head(by: Column): Child {
    const onclick = (): void => {
      order = { by, sign: order.by === by ? -order.sign : by === 'title' ? 1 : -1 };
      draw();
    };
    const arrow = order.by !== by ? '' : order.sign > 0 ? ' ↑' : ' ↓';
    return el('button', { id: `sort-${by}`, className: 'plain', onclick }, COLUMNS[by] + arrow);
  }

  function cells(row: Figures): Child[] {
    const onclick = (): void => {
      chosen = row.key;
      draw();
    };
    const name = el(
      'button',
      { id: row.key, className: 'plain', ariaPressed: String(row.key === chosen), onclick },
      row.title,
    );
    const errors = el('span', row.errors > 0 ? 'bad' : '', percent(row.errorShare));
    const times = [...[row.p50, row.p95, row.p99].map((seconds) => percentile(seconds, row.bounds)), duration(row.max)];
    return [
      el('span', {}, el('span', 'kind', row.kind), name),
      row.calls.toLocaleString('en'),
      amount(row.rate),
      errors,
      ...times,
    ];
  }

  function compare(one: Figures, other: Figures): number {
    const { by, sign } = order;
    return sign * (by === 'title' ? one.title.localeCompare(other.title) : (one[by] || 0) - (other[by] || 0));
  }

  function draw(): void {
    const now = readings.at(-1);
    if (!now) return;
    const all = figuresOf(now, period.selectedIndex === 1 ? readings[0] : undefined);
    const rows = all.filter((row) => matches(search, `${row.kind} ${row.title} ${row.metric}`)).sort(compare);
    const shown = rows.find(({ key }) => key === chosen) ?? rows[0];
    chosen = shown?.key;
    const empty =
      all.length > 0
        ? 'Nothing matches.'
        : 'Nothing is timed yet. Send the app a request, or wrap a function in measured().';
    fill(
      list,
      shown ? table((Object.keys(COLUMNS) as Column[]).map(head), rows.map(cells)) : note(empty),
      now.timersLeftOut > 0 && note(`${now.timersLeftOut} quieter rows are only in /metrics.`),
    );
    fill(chart, shown && el('h3', {}, `Latency of ${shown.title}`), shown && histogram(shown));
    fill(queries, shown && el('h3', {}, 'PromQL'), ...Object.entries(shown ? queriesOf(shown) : {}).map(query));
  }

  return {
    element: card(
      'Functions and routes',
      el('div', 'controls', search, period),
      list,
      el('div', 'detail', chart, queries),
    ),
    update(_now, recent) {
      readings = recent;
      draw();
    },
  };
}
