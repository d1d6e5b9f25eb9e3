import { card, el, note } from './elements';
import { duration, timeOfDay, whole } from './formats';
import { type Entry, OpeningList, twoLines } from './opening-list';
import { askFor, type Panel } from './panel';
import { errorView } from './stack';
import { type Named, nameText, queryOf, type Selection, type Thrown } from './work';

const MAX_CALLS = 25;

/** As `failures` gives it. */
interface FailedCall {
  name: string;
  detail?: string;
  peer?: string;
  timestamp: string;
  /** Milliseconds. */
  timeTaken: number;
  errorType: string;
  error?: Thrown;
  count: number;
  work?: Named;
  pid?: number;
}

function entryOf({ name, detail, peer, timestamp, timeTaken, errorType, error, count, work, pid }: FailedCall): Entry {
  const where = work ? `in ${nameText(work)}` : 'outside any request or job';
  return {
    key: JSON.stringify([name, detail, errorType, timestamp, pid]),
    summary: [
      el('span', 'badge bad', `${whole(count)} ×`),
      twoLines([el('b', {}, errorType), error?.message && ` ${error.message}`], [name, peer, where]),
      el('time', {}, timeOfDay(timestamp)),
    ],
    content: () => [
      error ? errorView(error) : note('No error is kept for it.'),
      detail && el('p', {}, el('code', {}, detail)),
      note(`It failed after ${duration(timeTaken / 1000)}.`),
    ],
  };
}

/** Why a step failed, for its "failed" link: the app may have caught the error, or made the call outside any work. */
export function callsPanel(): Panel {
  let selection: Selection = {};
  let isFirst = true;
  const list = new OpeningList();
  const element = card('Failed calls', list.element);
  element.classList.add('short');
  return {
    element,
    enter(params) {
      selection = Object.fromEntries(params);
      element.hidden = selection.show !== 'failed' || (selection.step ?? selection.span) === undefined;
      isFirst = true;
      list.clear();
    },
    async update(now) {
      if (element.hidden || list.hasOpen) return;
      const asked = selection;
      const query = queryOf({ name: asked.step, text: asked.span, limit: MAX_CALLS });
      const calls = await askFor<FailedCall>(now, 'failures', 'failures', query);
      if (asked !== selection) return;
      list.showRead(calls, (all) => all.map(entryOf), 'No such call is kept.');
      const [first] = typeof calls === 'string' ? [] : calls;
      // One that has its request or run is opened in the list of those.
      if (isFirst && first && !first.work) list.open(entryOf(first).key);
      isFirst = false;
    },
  };
}
