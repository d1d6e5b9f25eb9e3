import { card, el, fields, matches, searchBox } from './elements';
import { timeOfDay } from './formats';
import { type Entry, OpeningList } from './opening-list';
import { ask, type Panel } from './panel';

interface AuditEvent {
  id: string;
  timestamp: string;
  type: string;
  principal?: string;
}

const MAX_ROWS = 200;

const entryOf = (event: AuditEvent): Entry => ({
  key: event.id,
  summary: [el('time', {}, timeOfDay(event.timestamp)), el('span', 'grow', event.type), event.principal],
  content: () => [fields(event)],
});

export function auditPanel(): Panel {
  let answer: { events: AuditEvent[] } | string = '';
  const list = new OpeningList();
  const search = searchBox('Search audit events', () => {
    list.clear();
    draw();
  });

  function draw(): void {
    const events = typeof answer === 'string' ? [] : answer.events;
    const wanted = events.filter((event) => matches(search, JSON.stringify(event)));
    const empty = events.length > 0 ? 'Nothing matches.' : 'No events yet. audit.record() adds one.';
    list.show(wanted.slice(-MAX_ROWS).reverse().map(entryOf), typeof answer === 'string' ? answer : empty);
  }

  return {
    element: card('Audit events', el('div', 'controls', search), list.element),
    async update(now) {
      answer = await ask(now, 'auditevents');
      draw();
    },
  };
}
