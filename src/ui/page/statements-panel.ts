import { type Child, card, el, fill, matches, named, note, searchBox, table } from './elements';
import { counted, duration, percent, whole } from './formats';
import { ask, type Panel } from './panel';
import { addressOf, type Named, nameText, selectionNamed } from './work';

const HEADS = ['Statement', 'Calls', 'Errors', 'Mean', 'p95', 'Total time'] as const;
/** Of the text that a link searches for. A step's longer statement may have been shortened. */
const MAX_SOUGHT = 200;

/** As `queries` gives it. Times are milliseconds. */
interface Query {
  statement: string;
  system: string;
  count: number;
  errors: number;
  totalTime: number;
  /** Its count and total are lower bounds. */
  partial?: true;
  p95: number;
  senders: (Named & { count: number })[];
  blocks?: true;
}

interface Report {
  queries: Query[];
  dropped?: number;
}

/** A step has its lists and its numbered parameters as they were sent, so of such a statement only a part is sought. */
function soughtIn(statement: string): string {
  const parts = /[([]\s*\?|…/.test(statement) ? statement.split(/[()[\]?…]/) : [statement];
  const longest = parts.reduce((best, part) => (part.length > best.length ? part : best));
  return longest.trim().slice(0, MAX_SOUGHT);
}

function cells(
  { statement, system, count, errors, totalTime, p95, senders, blocks, partial }: Query,
  index: number,
): Child[] {
  const span = soughtIn(statement);
  const link = (show: 'slowest' | 'failed'): Child =>
    el('a', { id: `${show}-${index}`, href: addressOf({ show, span }), ariaLabel: `${show} calls of ${span}` }, show);
  const sentBy = senders.flatMap((sender) => [
    ' · ',
    el('a', { href: addressOf({ show: 'slowest', ...selectionNamed(sender), span }) }, nameText(sender)),
    ` ×\u00a0${whole(sender.count)}`,
  ]);
  return [
    el(
      'span',
      'statement',
      el('code', {}, statement),
      el('small', 'aside', system, blocks && ' · waits on purpose', ...sentBy),
    ),
    named(HEADS[1], `${partial ? '≥\u00a0' : ''}${whole(count)}`),
    named(HEADS[2], percent(errors / count), errors > 0 ? 'bad' : ''),
    ...[totalTime / count, p95, totalTime].map((ms, at) => named(HEADS[3 + at] as string, duration(ms / 1000))),
    el('span', 'links', senders.length > 0 && link('slowest'), errors > 0 && link('failed')),
  ];
}

export function statementsPanel(): Panel {
  let report: Report | string = '';
  const search = searchBox('Search statements', draw);
  const list = el('div', 'scroll figures unsorted');

  function content({ queries, dropped }: Report): Child[] {
    const found = queries.filter(({ statement, system, senders }) =>
      matches(search, [statement, system, ...senders.map(nameText)].join(' ')),
    );
    const empty = queries.length > 0 ? 'Nothing matches.' : 'No statement has been sent yet.';
    return [
      found.length > 0 ? table([...HEADS, 'Exchanges'], found.map(cells)) : note(empty),
      dropped ? note(`${counted(dropped, 'light statement')} made room for others.`) : undefined,
    ];
  }

  function draw(): void {
    fill(list, ...(typeof report === 'string' ? [note(report)] : content(report)));
  }

  const covered = el('span', 'note', 'Those that took the most time since the start');
  return {
    element: card('Statements', el('div', 'controls', search, covered), list),
    async update(now) {
      report = await ask<Report>(now, 'queries');
      draw();
    },
  };
}
