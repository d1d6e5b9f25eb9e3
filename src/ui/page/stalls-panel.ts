import type { Overview } from '../overview-data';
import { card, el } from './elements';
import { duration, timeOfDay } from './formats';
import { type Entry, OpeningList, twoLines } from './opening-list';
import type { Panel } from './panel';
import { readStalls, type Stall, stallCause, stallTitle } from './stall';
import { addressOf, nameText } from './work';

export function stallEntry(stall: Stall, { workers }: Overview): Entry {
  const { id, timestamp, duration: ms, title, starved, work, method, route, job, pid } = stall;
  const href = addressOf({ show: 'slowest', route, method, job });
  return {
    key: id,
    summary: [
      el('span', 'badge warn', duration(ms / 1000)),
      twoLines(
        [title || starved ? el('b', {}, stallTitle(stall)) : stallTitle(stall)],
        [work && nameText(work), workers.answered > 1 && `process ${pid}`],
      ),
      el('time', {}, timeOfDay(timestamp)),
    ],
    content: () => [
      ...stallCause(stall),
      el('p', {}, el('a', { href }, `Show the slowest ${job === undefined ? 'exchanges' : 'runs'}`)),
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
      const stalls = await readStalls(now);
      mark(typeof stalls === 'string' ? [] : stalls);
      list.showRead(stalls, (all) => all.map((stall) => stallEntry(stall, now)), 'The event loop has not stalled.');
    },
  };
}
