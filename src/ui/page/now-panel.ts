import { card, el } from './elements';
import { whole } from './formats';
import { OpeningList } from './opening-list';
import type { Panel } from './panel';
import { poolEntries, readPools } from './pools';
import { readRunning, runningEntries } from './running';

const MAX_RUNNING = 100;
/** Younger work would be over before anyone had read it. */
const MIN_AGE_MS = 1000;
/** A card stays for this long once it is empty, so that the charts below do not jump at every refresh. */
const LINGER_MS = 20_000;

/** A card that shows only when it has something to say. */
function passingCard(title: string) {
  const [list, aside] = [new OpeningList(), el('span', 'note')];
  const element = card(title, aside, list.element);
  element.hidden = true;
  let shownUntil = 0;
  function settle(answer: readonly unknown[] | string): void {
    if (answer.length > 0) shownUntil = performance.now() + LINGER_MS;
    element.hidden = performance.now() > shownUntil && !list.hasOpen;
    element.classList.toggle('unread', typeof answer === 'string');
  }
  return { element, list, aside, settle };
}

/** The work that is under way, and the pools. */
export function nowPanel(): Panel {
  const [running, pools] = [passingCard('Running work'), passingCard('Pools')];
  return {
    element: el('div', 'strip', running.element, pools.element),
    async update(now) {
      const [active, open] = await Promise.all([readRunning(now, MAX_RUNNING), readPools(now)]);
      const old = typeof active === 'string' ? active : active.work.filter(({ age }) => age >= MIN_AGE_MS);
      const total = typeof active === 'string' ? 0 : active.total;
      const shown =
        total > old.length ? `The oldest ${whole(old.length)} of ${whole(total)}` : `${whole(total)} in all`;
      running.aside.textContent = total > 0 && old.length > 0 ? shown : '';
      running.list.showRead(old, runningEntries, 'Nothing has been running for a second or more.');
      // An event stream or a download is no news.
      running.settle(typeof old === 'string' ? old : old.filter(({ streaming }) => !streaming));
      pools.list.showRead(open, poolEntries, 'No pool is open.');
      pools.settle(open);
    },
  };
}
