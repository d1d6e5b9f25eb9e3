import type { Overview } from '../overview-data';
import { card, choice, el, fill, matches, searchBox } from './elements';
import {
  addressOf,
  type Exchange,
  errorTypeOf,
  readExchanges,
  readFailures,
  type Selection,
  type Span,
} from './exchange';
import { exchangeEntry } from './exchange-view';
import { isoSeconds } from './formats';
import { OpeningList } from './opening-list';
import { ask, type Panel } from './panel';
import type { Stall } from './stall';

const MAX_ROWS = 200;
const MAX_SEARCHED = 1000;
const LISTS = [undefined, 'slowest', 'failed'] as const;

const spansOf = ({ spans = [] }: Exchange, { step, span = '' }: Selection): Span[] =>
  spans.filter(({ name, detail = '' }) => (step === undefined ? `${name} ${detail}`.includes(span) : name === step));

/** A filter makes the service search the failures and the slowest that it has kept beside the newest. */
async function read(now: Overview, { show, reach, ...selection }: Selection): Promise<Exchange[] | string> {
  const route = selection.route || undefined;
  const { step, span: stepText } = selection;
  // The request itself may have succeeded.
  if (show === 'failed' && (step ?? stepText) !== undefined) {
    return readExchanges(now, { step, stepText, stepFailed: true, limit: MAX_ROWS });
  }
  if (show === 'failed') return readFailures(now, MAX_ROWS, route);
  if (show !== 'slowest') return readExchanges(now, { route, limit: MAX_ROWS });
  // A store gives the newest first, and may hold more than one answer can.
  const answers = await Promise.all(
    [...new Set(['0', reach ?? '0'])].map((ms) =>
      readExchanges(now, { route, minDuration: `${ms}ms`, limit: MAX_SEARCHED }),
    ),
  );
  const refusal = answers.find((answer) => typeof answer === 'string');
  const all = new Map((answers as Exchange[][]).flat().map((exchange) => [exchange.id, exchange]));
  const span = selection.step ?? selection.span;
  const timeOf = (exchange: Exchange): number =>
    span
      ? spansOf(exchange, selection).reduce((sum, { duration }) => sum + duration, 0)
      : isoSeconds(exchange.timeTaken);
  return refusal ?? [...all.values()].sort((one, other) => timeOf(other) - timeOf(one));
}

function isSelected(exchange: Exchange, selection: Selection): boolean {
  const { route, method, step, span = step, type } = selection;
  return (
    (route !== '' || exchange.route === undefined) &&
    (method === undefined || exchange.request.method === method) &&
    (type === undefined || errorTypeOf(exchange) === type) &&
    (span === undefined || spansOf(exchange, selection).length > 0)
  );
}

function nothingIn({ show, route, step, span = step }: Selection): string {
  if (show === 'failed') return 'No such failure is kept. The service keeps the last 100.';
  return route !== undefined || span ? 'No such exchange is kept.' : 'The app has served no request yet.';
}

export function exchangesPanel(): Panel {
  let selection: Selection = {};
  let answer: Exchange[] | string | undefined;
  let stallsFor = (_exchange: Exchange): Stall[] => [];
  const list = new OpeningList();
  const search = searchBox('Search exchanges', drawAfresh);
  const status = choice('Status', ['Any status', '2xx', '3xx', '4xx', '5xx'], drawAfresh);
  const which = choice('Show', ['Newest', 'Slowest', 'Failed'], () => {
    location.hash = addressOf({ ...selection, type: undefined, show: LISTS[which.selectedIndex] });
  });
  const [scope, held] = [el('span', 'scope'), el('span', { className: 'note', role: 'status' })];

  const isWanted = (exchange: Exchange): boolean =>
    (status.selectedIndex === 0 || String(exchange.response.status)[0] === status.value[0]) &&
    matches(search, JSON.stringify(exchange));

  /** Returns the first one's key. */
  function draw(): string | undefined {
    const all = typeof answer === 'object' ? answer.filter((exchange) => isSelected(exchange, selection)) : [];
    const entries = all
      .filter(isWanted)
      .slice(0, MAX_ROWS)
      .map((exchange) => exchangeEntry(exchange, stallsFor(exchange)));
    const empty = all.length > 0 ? 'Nothing matches.' : nothingIn(selection);
    list.show(entries, typeof answer === 'object' ? empty : (answer ?? ''));
    return entries[0]?.key;
  }

  function drawAfresh(): void {
    list.clear();
    held.textContent = '';
    draw();
  }

  return {
    element: card('Recent exchanges', el('div', 'controls', search, which, status, scope, held), list.element),
    enter(params) {
      selection = Object.fromEntries(params);
      answer = undefined;
      list.clear();
      which.selectedIndex = Math.max(0, LISTS.indexOf(selection.show));
      const { method, route, step, span = step, type } = selection;
      const words = [method, route === '' ? '(no route)' : route, span && `with ${span}`, type]
        .filter(Boolean)
        .join(' ');
      const all = el('a', { href: addressOf({ show: selection.show }), ariaLabel: `Clear the filter ${words}` }, '×');
      fill(scope, words !== '' && el('span', 'badge', words, all));
      // What was typed for another list would hide what a link promises.
      if (words !== '') [search.value, status.selectedIndex] = ['', 0];
    },
    async update(now) {
      held.textContent = list.hasOpen ? 'The list holds still while an exchange is open.' : '';
      if (list.hasOpen) return;
      const [asked, isFirst] = [selection, answer === undefined];
      const [fresh, found] = await Promise.all([read(now, asked), ask<{ stalls: Stall[] }>(now, 'stalls')]);
      if (asked !== selection || list.hasOpen) return;
      answer = fresh;
      const stalls = typeof found === 'string' ? [] : found.stalls;
      // An exchange from a store that workers share does not say which of them served it.
      stallsFor = ({ route, pid }) =>
        stalls.filter((stall) =>
          pid ? stall.pid === pid : now.workers.answered === 1 || (route && stall.route === route),
        );
      const first = draw();
      if (isFirst && first && scope.hasChildNodes() && document.activeElement !== which) list.open(first);
    },
  };
}
