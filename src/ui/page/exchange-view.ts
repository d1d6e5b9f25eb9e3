import { badge, type Child, el, fields, note } from './elements';
import { type Exchange, isAbandoned, type Span } from './exchange';
import { counted, duration, isoSeconds, timeOfDay, whole } from './formats';
import type { Entry } from './opening-list';
import { stackView } from './stack';
import { type Stall, stallCause } from './stall';
import { type Bar, waterfall } from './waterfall';

/** This many repeats of a span in one request look like a loop. */
const LOOP = 10;

const titleOf = ({ request }: Exchange): string => `${request.method} ${request.uri.replace(/^\w+:\/\/[^/]*/, '')}`;

export function errorView({ error }: Exchange): Child {
  if (!error) return undefined;
  const heading = error.message ? `${error.type}: ${error.message}` : error.type;
  const frames = error.stack?.startsWith(heading) ? error.stack.slice(heading.length).replace(/^\n/, '') : error.stack;
  return el('div', 'failure', el('p', 'bad', heading), frames ? stackView(frames) : undefined);
}

function barOf({ name, detail, start, duration: ms, count, errors, unfinished }: Span): Bar {
  const label = el(
    'span',
    {},
    name,
    count > 1 && el('b', `badge ${count >= LOOP ? 'warn' : 'note'}`, `× ${whole(count)}`),
    errors ? el('b', 'badge bad', count > 1 ? `${whole(errors)} failed` : 'failed') : undefined,
    unfinished && el('b', 'badge warn', 'unfinished'),
    detail ? el('code', 'aside', detail) : undefined,
  );
  return {
    label,
    start: start / 1000,
    seconds: ms / 1000,
    tone: errors ? 'bad' : unfinished || count >= LOOP ? 'warn' : '',
  };
}

/** The part of a stall that lies within the request, if that is more than half of it. */
function overlapOf({ timestamp, timeTaken }: Exchange, stall: Stall): Omit<Bar, 'label'> | undefined {
  const from = (Date.parse(stall.timestamp) - Date.parse(timestamp)) / 1000;
  const start = Math.max(0, from);
  const seconds = Math.min(isoSeconds(timeTaken), from + stall.duration / 1000) - start;
  return seconds > stall.duration / 2000 ? { start, seconds, tone: 'warn' } : undefined;
}

function spansView(exchange: Exchange, stalls: readonly Stall[]): Child[] {
  const { spans = [], droppedSpans, timeTaken } = exchange;
  const request = { label: el('b', {}, 'Request'), start: 0, seconds: isoSeconds(timeTaken), tone: 'note' };
  const blocked = stalls.flatMap((stall) => {
    const overlap = overlapOf(exchange, stall);
    const cause = stall.starved ? 'waiting for a CPU' : stall.route && `by ${stall.method} ${stall.route}`;
    const by = cause && el('small', 'aside', cause);
    return overlap ? [{ ...overlap, label: el('span', 'warn', 'Event loop blocked', by) }] : [];
  });
  const bars = [...spans.map(barOf), ...blocked].sort((one, other) => one.start - other.start);
  return [
    bars.length > 0
      ? waterfall(timeTaken ? [request, ...bars] : bars)
      : note('No query, outgoing call or measured function of 0.1 ms or more was recorded in this request.'),
    droppedSpans ? note(`${counted(droppedSpans, 'further span')} did not fit.`) : undefined,
    ...stalls.flatMap((stall) => [el('h3', {}, 'What blocked the event loop'), ...stallCause(stall)]),
  ];
}

/** What went wrong or was repeated, in a few words. */
function hintOf(exchange: Exchange, stalls: readonly Stall[]): Child {
  const { error, spans = [] } = exchange;
  if (isAbandoned(exchange)) return el('small', 'hint bad', 'client gave up');
  if (error) return el('small', 'hint bad', error.type);
  if (stalls.length > 0) return el('small', 'hint warn', 'event loop blocked');
  const [most] = spans.toSorted((one, other) => other.count - one.count);
  return most && most.count >= LOOP && el('small', 'hint warn', `${most.name} × ${whole(most.count)}`);
}

/** `suspects` are the stalls that may have been in this exchange's process. */
export function exchangeEntry(exchange: Exchange, suspects: readonly Stall[]): Entry {
  const stalls = suspects.filter((stall) => overlapOf(exchange, stall));
  const { id, timestamp, response, outcome, timeTaken, traceId } = exchange;
  const { error: _error, spans: _spans, droppedSpans: _dropped, ...rest } = exchange;
  const tone = outcome === 'error' || isAbandoned(exchange) ? 'error' : response.status < 400 ? 'success' : 'refused';
  return {
    key: id,
    summary: [
      el('time', {}, timeOfDay(timestamp)),
      badge(String(response.status), tone),
      el('span', 'grow', titleOf(exchange)),
      hintOf(exchange, stalls),
      el('span', 'took', duration(isoSeconds(timeTaken))),
    ],
    content: () => [
      errorView(exchange),
      ...spansView(exchange, stalls),
      traceId && el('p', 'note', 'Trace id ', el('code', 'whole', traceId)),
      el('h3', {}, 'Request and response'),
      fields(rest),
    ],
  };
}
