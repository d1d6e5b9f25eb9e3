import type { Overview, TimerRow } from '../overview-data';
import { type Child, card, el, fill, matches, named, note, searchBox, table } from './elements';
import { amount, counted, duration, moment, percent, timeOfDay, whole } from './formats';
import type { Panel } from './panel';
import { histogram, queries } from './row-detail';
import { addressOf, type Selection } from './work';

interface Figures extends TimerRow {
  key: string;
  rate: number;
  errorShare: number;
}

const COLUMNS = {
  title: 'Name',
  calls: 'Calls',
  rate: 'Per second',
  errorShare: 'Errors',
  p50: 'p50',
  p95: 'p95',
  p99: 'p99',
  max: 'Max',
  total: 'Total time',
};
type Column = keyof typeof COLUMNS;

/** A measured call that succeeds in fewer seconds than this is in no exchange. */
const SHORTEST_SPAN = 0.0001;

function selectionOf({ kind, work, step }: TimerRow): Selection | undefined {
  if (step) return 'name' in step ? { step: step.name } : { span: step.text };
  return work && (kind === 'job' ? { job: work.name } : { method: work.method, route: work.name });
}

function links(row: Figures): Child {
  const selection = selectionOf(row);
  const leftNoSpan = row.kind === 'function' && row.errors === 0 && (row.max ?? 0) < SHORTEST_SPAN;
  if (!selection || row.calls === 0 || leftNoSpan) return undefined;
  const link = (show: 'slowest' | 'failed', more?: Selection): Child => {
    const href = addressOf({ show, ...selection, ...more });
    return el(
      'a',
      {
        id: `${show}-${row.key}`,
        href,
        ariaLabel: `${show} ${row.kind === 'job' ? 'runs' : 'exchanges'} of ${row.title}`,
      },
      show,
    );
  };
  const reach = String(Math.floor((row.max ?? 0) * 900));
  return el('span', 'links', link('slowest', { reach }), row.errors > 0 && link('failed'));
}

function failures({ errors, errorShare, abandoned }: Figures): Child {
  const figure = named(COLUMNS.errorShare, percent(errorShare), errors > 0 ? 'bad' : '');
  if (abandoned > 0) figure.append(el('small', 'aside', `${whole(abandoned)} given up`));
  return figure;
}

function coverage({ time, timers: { from, partlyFrom } }: Overview): string {
  const rest = partlyFrom ? `; for some workers, since ${timeOfDay(partlyFrom)}` : '';
  return `Covers ${duration(Math.round((time - from) / 1000))}, since ${moment(from, time)}${rest}`;
}

export function timersPanel(): Panel {
  let reading: Overview | undefined;
  let order: { by: Column; sign: number } = { by: 'total', sign: -1 };
  let chosen: string | undefined;
  const search = searchBox('Search functions and routes', draw);
  const [covered, list, chart, promQl] = [el('span', 'note'), el('div', 'scroll figures'), el('div'), el('div')];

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
    const properties = { id: row.key, className: 'plain', ariaPressed: String(row.key === chosen), onclick };
    const aside = row.blocks ? 'waits on purpose' : row.place;
    return [
      el(
        'span',
        'name',
        el('span', 'kind', row.kind),
        el('span', {}, el('button', properties, row.title), aside && el('small', 'aside', aside)),
      ),
      named(COLUMNS.calls, whole(row.calls)),
      named(COLUMNS.rate, amount(row.rate)),
      failures(row),
      ...(['p50', 'p95', 'p99', 'max', 'total'] as const).map((time) => named(COLUMNS[time], duration(row[time]))),
      links(row),
    ];
  }

  function compare(one: Figures, other: Figures): number {
    const { by, sign } = order;
    if (by === 'title') return sign * one.title.localeCompare(other.title);
    return Number(one.blocks ?? 0) - Number(other.blocks ?? 0) || sign * ((one[by] || 0) - (other[by] || 0));
  }

  function draw(): void {
    if (!reading) return;
    const { time, timers, nativeHistograms } = reading;
    const all = timers.rows.map((row) => ({
      ...row,
      key: JSON.stringify([row.metric, row.labels]),
      rate: (row.calls / (time - timers.from)) * 1000,
      errorShare: row.errors / row.calls,
    }));
    const rows = all
      .filter((row) => matches(search, `${row.kind} ${row.title} ${row.place ?? ''} ${row.metric}`))
      .sort(compare);
    const shown = rows.find(({ key }) => key === chosen) ?? rows[0];
    chosen = shown?.key;
    const empty =
      all.length > 0
        ? 'Nothing matches.'
        : 'Nothing is timed yet. Send the app a request, or wrap a function in measured().';
    covered.textContent = coverage(reading);
    fill(
      list,
      shown ? table([...(Object.keys(COLUMNS) as Column[]).map(head), 'Exchanges'], rows.map(cells)) : note(empty),
      timers.leftOut > 0 && note(`Only /metrics has the ${counted(timers.leftOut, 'row')} that took the least time.`),
    );
    fill(chart, shown && el('h3', {}, `Latency of ${shown.title}`), shown && histogram(shown));
    fill(promQl, shown && el('h3', {}, 'PromQL'), ...(shown ? queries(shown, nativeHistograms) : []));
  }

  return {
    element: card(
      'Functions and routes',
      el('div', 'controls', search, covered),
      list,
      el('div', 'detail', chart, promQl),
    ),
    update(now) {
      reading = now;
      draw();
    },
  };
}
