import type { TimerRow } from '../overview-data';
import { type Child, el, note } from './elements';
import { duration, whole } from './formats';

/** Calls that are all alike are one narrow bar among this many. */
const MIN_BARS = 24;

export function histogram({ bars }: TimerRow): Child {
  if (!bars) return note('No calls in this period.');
  const margin: number[] = Array(Math.max(0, Math.ceil((MIN_BARS - bars.counts.length) / 2))).fill(0);
  const counts = [...margin, ...bars.counts, ...margin];
  const edge = (bar: number): string => duration(bars.from * bars.factor ** (bar - margin.length));
  const most = Math.max(...counts);
  const columns = counts.map((count, index) => {
    const bar = el('i', { title: `${edge(index)} to ${edge(index + 1)}: ${whole(count)}` });
    // The one slow call among thousands must show.
    bar.style.height = count > 0 ? `max(2px, ${(count / most) * 100}%)` : '0';
    return bar;
  });
  const filled = columns.filter((_, index) => counts[index] !== 0);
  const ariaLabel = `Latency histogram. ${filled.map(({ title }) => title).join(', ')}`;
  const axis = [0, counts.length / 2, counts.length].map((bar) => el('span', {}, edge(bar)));
  return el(
    'div',
    {},
    el('div', { className: 'histogram', role: 'img', ariaLabel }, ...columns),
    el('div', 'axis', ...axis),
  );
}

function queriesOf({ metric, labels, abandoned }: TimerRow, native: boolean): Record<string, string> {
  const selector = Object.entries(labels)
    .map(([name, value]) => `${name}=${JSON.stringify(value)}`)
    .join(',');
  const rateOf = (suffix: string, more = ''): string => `rate(${metric}${suffix}{${selector}${more}}[5m])`;
  const rate = (more = ''): string =>
    native ? `histogram_count(sum(${rateOf('', more)}))` : `sum(${rateOf('_count', more)})`;
  return {
    Rate: rate(),
    'Error share': `${rate(',status="error"')} / ${rate()}`,
    ...(abandoned > 0 && { 'Given up': `${rate(',status="cancelled",http_response_status_code=""')} / ${rate()}` }),
    p95: `histogram_quantile(0.95, ${native ? `sum(${rateOf('')})` : `sum by (le) (${rateOf('_bucket')})`})`,
  };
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

/** `native`: Prometheus holds native histograms. */
export const queries = (row: TimerRow, native: boolean): Child[] => Object.entries(queriesOf(row, native)).map(query);
