import { badge, choice, disclosure, el, fields, matches, note, searchBox } from './elements';
import { duration, isoSeconds, timeOfDay } from './formats';
import { endpointPanel, type Panel } from './panel';

interface Exchange {
  id?: string;
  timestamp: string;
  request: { method: string; uri: string };
  response: { status: number };
  timeTaken?: string;
}

interface AuditEvent {
  timestamp: string;
  type: string;
  principal?: string;
}

const MAX_ROWS = 200;

function exchangeRow(exchange: Exchange): HTMLElement {
  const { id, timestamp, request, response, timeTaken } = exchange;
  const tone = response.status >= 500 ? 'error' : response.status < 400 ? 'success' : 'refused';
  const summary = [
    el('time', {}, timeOfDay(timestamp)),
    badge(String(response.status), tone),
    el('span', 'grow', `${request.method} ${request.uri.replace(/^\w+:\/\/[^/]*/, '')}`),
    duration(isoSeconds(timeTaken)),
  ];
  return disclosure(id ?? `${timestamp} ${request.uri}`, summary, fields(exchange));
}

export function exchangesPanel(): Panel {
  const search = searchBox('Search exchanges', () => panel.redraw());
  const status = choice('Status', ['Any status', '2xx', '3xx', '4xx', '5xx'], () => panel.redraw());
  const wanted = (exchange: Exchange): boolean =>
    (status.selectedIndex === 0 || String(exchange.response.status)[0] === status.value[0]) &&
    matches(search, JSON.stringify(exchange));
  const render = ({ exchanges }: { exchanges: Exchange[] }): HTMLElement => {
    const rows = exchanges.filter(wanted).slice(0, MAX_ROWS).map(exchangeRow);
    if (rows.length > 0) return el('div', {}, ...rows);
    return note(exchanges.length > 0 ? 'Nothing matches.' : 'The app has served no request yet.');
  };
  const panel = endpointPanel('Recent exchanges', 'httpexchanges', render, search, status);
  return panel;
}

function auditRow(event: AuditEvent): HTMLElement {
  const { timestamp, type, principal } = event;
  return disclosure(
    `${timestamp} ${type}`,
    [el('time', {}, timeOfDay(timestamp)), el('span', 'grow', type), principal],
    fields(event),
  );
}

export function auditPanel(): Panel {
  const search = searchBox('Search audit events', () => panel.redraw());
  const render = ({ events }: { events: AuditEvent[] }): HTMLElement => {
    const rows = events
      .filter((event) => matches(search, JSON.stringify(event)))
      .slice(-MAX_ROWS)
      .reverse()
      .map(auditRow);
    if (rows.length > 0) return el('div', {}, ...rows);
    return note(events.length > 0 ? 'Nothing matches.' : 'No events yet. audit.record() adds one.');
  };
  const panel = endpointPanel('Audit events', 'auditevents', render, search);
  return panel;
}
