import { type Child, el, note } from './elements';
import { counted, whole } from './formats';
import { type Bar, waterfall } from './waterfall';
import type { Span } from './work';

/** This many repeats of a step in one request look like a loop. */
export const LOOP = 10;

const NO_STEP =
  'No step is on record. Steps are queries, outgoing calls, and measured functions of 0.1 ms or more; ' +
  'http.spans and exchanges.include can turn them off.';

/** A request or a run, over or not. */
export interface Timeline {
  title: string;
  /** NaN if it is not kept. */
  seconds: number;
  spans: readonly Span[];
  dropped: number;
  /** Its unfinished steps are still open. */
  isRunning?: boolean;
  /** What else happened in its time. */
  beside?: readonly Bar[];
}

function barOf({ name, detail, start, duration: ms, count, errors, unfinished }: Span, openWord: string): Bar {
  const label = el(
    'span',
    {},
    name,
    count > 1 && el('b', `badge ${count >= LOOP ? 'warn' : 'note'}`, `× ${whole(count)}`),
    errors ? el('b', 'badge bad', count > 1 ? `${whole(errors)} failed` : 'failed') : undefined,
    unfinished && el('b', 'badge warn', openWord),
    detail ? el('code', 'aside', detail) : undefined,
  );
  const tone = errors ? 'bad' : unfinished || count >= LOOP ? 'warn' : '';
  return { label, start: start / 1000, seconds: ms / 1000, tone: unfinished ? `${tone} open` : tone };
}

export function stepsView({ title, seconds, spans, dropped, isRunning, beside = [] }: Timeline): Child[] {
  const total = { label: el('b', {}, title), start: 0, seconds, tone: isRunning ? 'note open' : 'note' };
  const steps = spans.map((span) => barOf(span, isRunning ? 'waiting' : 'unfinished'));
  const bars = [...steps, ...beside].sort((one, other) => one.start - other.start);
  return [
    bars.length > 0 ? waterfall(Number.isNaN(seconds) ? bars : [total, ...bars]) : note(NO_STEP),
    dropped > 0 && note(`${counted(dropped, 'further step')} did not fit.`),
  ];
}

export const traceView = (traceId: string | undefined): Child =>
  traceId && el('p', 'note', 'Trace id ', el('code', 'whole', traceId));
