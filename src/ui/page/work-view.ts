import type { Overview } from '../overview-data';
import { badge, type Child, el, fields } from './elements';
import { duration, isoSeconds, timeOfDay, whole } from './formats';
import type { Entry } from './opening-list';
import { errorView } from './stack';
import { type Stall, stallCause } from './stall';
import { LOOP, stepsView, traceView } from './steps-view';
import type { Bar } from './waterfall';
import { type Ended, isAbandoned, isRun, nameText } from './work';

const titleOf = (work: Ended): string =>
  isRun(work) ? work.name : `${work.request.method} ${work.request.uri.replace(/^\w+:\/\/[^/]*/, '')}`;

/** The part of a stall that lies within the work, if that is more than half of it. */
function overlapOf({ timestamp, timeTaken }: Ended, stall: Stall): Omit<Bar, 'label'> | undefined {
  const from = (Date.parse(stall.timestamp) - Date.parse(timestamp)) / 1000;
  const start = Math.max(0, from);
  const seconds = Math.min(isoSeconds(timeTaken), from + stall.duration / 1000) - start;
  return seconds > stall.duration / 2000 ? { start, seconds, tone: 'warn' } : undefined;
}

/** An exchange from a store that workers share does not say which of them served it. */
function isInProcessOf(work: Ended, stall: Stall, { workers }: Overview): boolean {
  if (work.pid) return stall.pid === work.pid;
  return workers.answered === 1 || (!isRun(work) && work.route !== undefined && stall.route === work.route);
}

function blockedBar(work: Ended, stall: Stall): Bar {
  const cause = stall.starved ? 'waiting for a CPU' : stall.work && `by ${nameText(stall.work)}`;
  const label = el('span', 'warn', 'Event loop blocked', cause && el('small', 'aside', cause));
  return { ...(overlapOf(work, stall) as Bar), label };
}

/** What went wrong or was repeated, in a few words. */
function hintOf(work: Ended, stalls: readonly Stall[]): Child {
  const { error, spans = [] } = work;
  if (isAbandoned(work)) return el('small', 'hint bad', 'client gave up');
  if (error) return el('small', 'hint bad', error.type);
  if (stalls.length > 0) return el('small', 'hint warn', 'event loop blocked');
  const failed = spans.findLast(({ errors }) => errors);
  if (failed) return el('small', 'hint warn', `${failed.name} failed`);
  const [most] = spans.toSorted((one, other) => other.count - one.count);
  return most && most.count >= LOOP && el('small', 'hint warn', `${most.name} × ${whole(most.count)}`);
}

function outcomeOf(work: Ended): HTMLElement {
  if (isRun(work)) return badge(work.outcome);
  const { status } = work.response;
  const isFailure = work.outcome === 'error' || isAbandoned(work);
  return badge(String(status), isFailure ? 'error' : status < 400 ? 'success' : 'refused');
}

function particulars(work: Ended): Child[] {
  if (isRun(work)) {
    const { wait, pid } = work;
    return [
      wait && el('p', 'note', `It began ${duration(isoSeconds(wait))} after it was due.`),
      pid !== undefined && el('p', 'note', `Process ${pid}`),
    ];
  }
  const { error: _error, spans: _spans, droppedSpans: _dropped, ...rest } = work;
  return [el('h3', {}, 'Request and response'), fields(rest)];
}

/** An exchange or a run in a list. */
export function workEntry(work: Ended, allStalls: readonly Stall[], now: Overview): Entry {
  const stalls = allStalls.filter((stall) => isInProcessOf(work, stall, now) && overlapOf(work, stall));
  const { id, timestamp, timeTaken, traceId, error, spans = [], droppedSpans = 0 } = work;
  const seconds = isoSeconds(timeTaken);
  return {
    key: id,
    summary: [
      el('time', {}, timeOfDay(timestamp)),
      outcomeOf(work),
      el('span', 'grow', titleOf(work)),
      hintOf(work, stalls),
      el('span', 'took', duration(seconds)),
    ],
    content: () => [
      error && errorView(error),
      ...stepsView({
        title: isRun(work) ? 'Run' : 'Request',
        seconds,
        spans,
        dropped: droppedSpans,
        beside: stalls.map((stall) => blockedBar(work, stall)),
      }),
      ...stalls.flatMap((stall) => [el('h3', {}, 'What blocked the event loop'), ...stallCause(stall)]),
      traceView(traceId),
      ...particulars(work),
    ],
  };
}
