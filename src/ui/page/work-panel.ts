import type { Overview } from '../overview-data';
import { card, choice, el, fill, matches, searchBox } from './elements';
import { isoSeconds } from './formats';
import { type Entry, OpeningList } from './opening-list';
import type { Panel } from './panel';
import { readStalls } from './stall';
import {
  addressOf,
  type Ended,
  errorTypeOf,
  type Found,
  isRun,
  type Listing,
  readEnded,
  readFailures,
  type Selection,
  type Span,
  together,
} from './work';
import { workEntry } from './work-view';

const MAX_ROWS = 200;
const MAX_SEARCHED = 1000;
const LISTS = [undefined, 'slowest', 'failed'] as const;

const WORDS = {
  exchanges: { title: 'Recent exchanges', one: 'exchange', none: 'The app has served no request yet.' },
  jobs: { title: 'Recent runs', one: 'run', none: 'No job has run yet.' },
};

const spansOf = ({ spans = [] }: Ended, { step, span = '' }: Selection): Span[] =>
  spans.filter(({ name, detail = '' }) => (step === undefined ? `${name} ${detail}`.includes(span) : name === step));

/** A filter makes the service search the failures and the slowest that it has kept beside the newest. */
function readsOf(now: Overview, listing: Listing, selection: Selection): Promise<Found>[] {
  const { show, reach, route, job, step, span: stepText } = selection;
  const filter = { ...(listing === 'jobs' ? { name: job } : { route: route || undefined }), limit: MAX_ROWS };
  const read = (more: object): Promise<Found> => readEnded(now, listing, { ...filter, ...more });
  if (show === 'slowest') {
    // A store gives the newest first, and may hold more than one answer can.
    return [...new Set(['0', reach ?? '0'])].map((ms) => read({ minDuration: `${ms}ms`, limit: MAX_SEARCHED }));
  }
  if (show !== 'failed') return [read({})];
  if ((step ?? stepText) === undefined) return readFailures(now, listing, filter);
  // The work itself may have succeeded. A consumer's run has its queue in its name, and in no step.
  const consumers = listing === 'jobs' && stepText ? readFailures(now, listing, filter) : [];
  return [read({ step, stepText, stepFailed: true }), ...consumers];
}

/** A step may be one of a request or of a job, so its links search both. */
async function read(now: Overview, listing: Listing, selection: Selection): Promise<Found> {
  const isOfStep = (selection.step ?? selection.span) !== undefined;
  const listings: Listing[] = isOfStep && selection.route === undefined ? [listing, 'jobs'] : [listing];
  const found = await together([...new Set(listings)].flatMap((each) => readsOf(now, each, selection)));
  if (typeof found === 'string') return found;
  const selected = found.filter((work) => isSelected(work, selection));
  if (selection.show !== 'slowest') return selected;
  const timeOf = (work: Ended): number =>
    isOfStep ? spansOf(work, selection).reduce((sum, { duration }) => sum + duration, 0) : isoSeconds(work.timeTaken);
  return selected.sort((one, other) => timeOf(other) - timeOf(one));
}

function isSelected(work: Ended, selection: Selection): boolean {
  const { show, route, method, step, span, type } = selection;
  if (type !== undefined && errorTypeOf(work) !== type) return false;
  if (isRun(work)) {
    if (span && work.name.includes(span)) return true;
  } else if ((route === '' && work.route !== undefined) || (method && work.request.method !== method)) return false;
  return (step ?? span) === undefined || spansOf(work, selection).some(({ errors }) => errors || show !== 'failed');
}

/** The list of exchanges, or of jobs' runs. */
export function workPanel(listing: Listing): Panel {
  const { title, one, none } = WORDS[listing];
  let selection: Selection = {};
  let answer: { found: Found; entryOf(work: Ended): Entry } | undefined;
  const list = new OpeningList();
  const search = searchBox(`Search ${one}s`, drawAfresh);
  const status = choice('Status', ['Any status', '2xx', '3xx', '4xx', '5xx'], drawAfresh);
  status.hidden = listing === 'jobs';
  const which = choice('Show', ['Newest', 'Slowest', 'Failed'], () => {
    location.hash = addressOf({ ...selection, type: undefined, show: LISTS[which.selectedIndex] }, listing);
  });
  const [scope, held] = [el('span', 'scope'), el('span', { className: 'note', role: 'status' })];

  const isWanted = (work: Ended): boolean =>
    (status.selectedIndex === 0 || (!isRun(work) && String(work.response.status)[0] === status.value[0])) &&
    matches(search, JSON.stringify(work));

  function whyEmpty(found: Found): string {
    if (typeof found === 'string') return found;
    if (found.length > 0) return 'Nothing matches.';
    if (selection.step ?? selection.span) return 'No request or run with such a step is kept.';
    if (selection.show === 'failed') return 'No such failure is kept. The service keeps the last 100.';
    return scope.hasChildNodes() ? `No such ${one} is kept.` : none;
  }

  /** Returns the first one's key. */
  function draw(): string | undefined {
    if (!answer) return undefined;
    const { found, entryOf } = answer;
    const entries = typeof found === 'string' ? [] : found.filter(isWanted).slice(0, MAX_ROWS).map(entryOf);
    list.show(entries, whyEmpty(found));
    return entries[0]?.key;
  }

  function drawAfresh(): void {
    list.clear();
    held.textContent = '';
    draw();
  }

  return {
    element: card(title, el('div', 'controls', search, which, status, scope, held), list.element),
    enter(params) {
      selection = Object.fromEntries(params);
      answer = undefined;
      list.clear();
      which.selectedIndex = Math.max(0, LISTS.indexOf(selection.show));
      const { method, route, job, step, span = step, type } = selection;
      const words = [method, route === '' ? '(no route)' : route, job, span && `with ${span}`, type]
        .filter(Boolean)
        .join(' ');
      const href = addressOf({ show: selection.show }, listing);
      const all = el('a', { href, ariaLabel: `Clear the filter ${words}` }, '×');
      fill(scope, words !== '' && el('span', 'badge', words, all));
      // What was typed for another list would hide what a link promises.
      if (words !== '') [search.value, status.selectedIndex] = ['', 0];
    },
    async update(now) {
      held.textContent = list.hasOpen ? 'The list holds still while an entry is open.' : '';
      if (list.hasOpen) return;
      const [asked, isFirst] = [selection, answer === undefined];
      const [found, stalls] = await Promise.all([read(now, listing, asked), readStalls(now)]);
      if (asked !== selection || list.hasOpen) return;
      answer = { found, entryOf: (work) => workEntry(work, typeof stalls === 'string' ? [] : stalls, now) };
      const first = draw();
      if (isFirst && first && scope.hasChildNodes() && document.activeElement !== which) list.open(first);
    },
  };
}
