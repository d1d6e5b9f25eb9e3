import { type Child, el } from './elements';
import { duration } from './formats';

/** Times are seconds from the chart's start. */
export interface Bar {
  label: HTMLElement;
  start: number;
  seconds: number;
  tone?: string;
}

export function waterfall(bars: readonly Bar[]): HTMLElement {
  const span = Math.max(...bars.map(({ start, seconds }) => start + seconds)) || 1;
  const rows = bars.map(({ label, start, seconds, tone = '' }): Child => {
    const bar = el('i', { className: tone, title: `from ${duration(start)}, for ${duration(seconds)}` });
    bar.style.marginLeft = `${(start / span) * 99}%`;
    bar.style.width = `${(seconds / span) * 99}%`;
    return el('li', {}, label, el('div', 'track', bar), el('span', 'took', duration(seconds)));
  });
  return el('ol', 'waterfall', ...rows);
}
