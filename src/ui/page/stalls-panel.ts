import { card, el } from './elements';
import { addressOf } from './exchange';
import { duration, timeOfDay } from './formats';
import { type Entry, OpeningList } from './opening-list';
import { ask, type Panel } from './panel';
import { type Stall, stallCause, stallTitle } from './stall';

function entryOf(stall: Stall, isGroup: boolean): Entry {
  const { id, timestamp, duration: ms, title, starved, method, route, pid } = stall;
  const where = [route && `${method ?? ''} ${route}`, isGroup && `process ${pid}`].filter(Boolean).join(' · ');
  return {
    key: id,
    summary: [
      el('span', 'badge warn', duration(ms / 1000)),
      el(
        'span',
        'grow',
        el('span', 'line', title || starved ? el('b', {}, stallTitle(stall)) : stallTitle(stall)),
        where && el('small', 'aside', where),
      ),
      el('time', {}, timeOfDay(timestamp)),
    ],
    content: () => [
      ...stallCause(stall),
      el('p', {}, el('a', { href: addressOf({ show: 'slowest', route, method }) }, 'Show the slowest exchanges')),
    ],
  };
}

export function stallsPanel(mark: (stalls: readonly Stall[]) => void): Panel {
  const list = new OpeningList();
  const element = card('Stalls', list.element);
  element.classList.add('half');
  return {
    element,
    async update(now) {
      const answer = await ask<{ stalls: Stall[] }>(now, 'stalls');
      const stalls = typeof answer === 'string' ? [] : answer.stalls;
      mark(stalls);
      const entries = stalls.map((stall) => entryOf(stall, now.workers.answered > 1));
      list.show(entries, typeof answer === 'string' ? answer : 'The event loop has not stalled.');
    },
  };
}
