import { type Child, el } from './elements';
import { duration } from './formats';

/** Times are seconds from the chart's start. */
export interface Stretch {
  label: HTMLElement;
  start: number;
  seconds: number;
  tone?: string;
}

export function waterfall(stretches: readonly Stretch[]): HTMLElement {
  const span = Math.max(...stretches.map(({ start, seconds }) => start + seconds)) || 1;
  const rows = stretches.map(({ label, start, seconds, tone = '' }): Child => {
    const bar = el('i', { className: tone, title: `from ${duration(start)}, for ${duration(seconds)}` });
    bar.style.marginLeft = `${(start / span) * 99}%`;
    bar.style.width = `${(seconds / span) * 99}%`;
    return el('li', {}, label, el('div', 'track', bar), el('span', 'took', duration(seconds)));
  });
  return el('ol', 'waterfall', ...rows);
}
