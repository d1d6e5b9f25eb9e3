import type { Overview } from '../overview-data';
import { type Child, el, note } from './elements';
import { duration, whole } from './formats';
import { type Group, groupsOf } from './groups';
import { type Entry, twoLines } from './opening-list';
import { ask } from './panel';
import { stepsView, traceView } from './steps-view';
import { type Named, nameText, type Span } from './work';

/** A wait this long is shown in amber. */
const LONG_WAIT_MS = 10_000;

/** The name of the step that a wait for a pool is. */
const POOL_WAIT = 'pool wait';

interface Wait {
  name: string;
  detail?: string;
  age: number;
  blocks?: true;
}

/** As `active` gives it. Ages are milliseconds. */
export interface Running extends Named {
  operation?: string;
  age: number;
  streaming?: true;
  uri?: string;
  traceId?: string;
  spans: Span[];
  droppedSpans?: number;
  waitingOn: Wait[];
  droppedWaits?: number;
  pid?: number;
}

export const readRunning = (now: Overview, limit: number): Promise<{ work: Running[]; total: number } | string> =>
  ask(now, 'active', `?limit=${limit}`);

/** A measured function begins before the call that it waits for, and has no detail. */
const innermostOf = ({ waitingOn }: Running): Wait | undefined =>
  waitingOn.find(({ detail }) => detail) ?? waitingOn.at(-1);

function timelineOf(work: Running): Child[] {
  const { kind, age, spans, waitingOn, droppedSpans = 0, droppedWaits = 0 } = work;
  const open = waitingOn.map(
    (wait): Span => ({ ...wait, start: age - wait.age, duration: wait.age, count: 1, unfinished: true }),
  );
  const all = [...spans, ...open];
  const title = kind === 'job' ? 'Run' : 'Request';
  const dropped = droppedSpans + droppedWaits;
  return [
    ...(all.length > 0 ? stepsView({ title, seconds: age / 1000, spans: all, dropped, isRunning: true }) : []),
    open.length === 0 &&
      note('No open step is on record. It may wait for a timer, its client or a promise; measured() shows which.'),
  ];
}

/** `group` is alike in its name and in what it waits on, oldest first. */
function entryOf([key, group]: [string, Group<Running>]): Entry {
  const [oldest] = group;
  const { operation, age, uri, pid, traceId } = oldest;
  const wait = innermostOf(oldest);
  const tone = wait && !wait.blocks && wait.age >= LONG_WAIT_MS ? 'warn' : 'note';
  const which = [group.length > 1 && `The oldest of ${whole(group.length)}`, uri, pid && `process ${pid}`];
  return {
    key,
    summary: [
      el('span', `badge ${tone}`, `${whole(group.length)} ×`),
      twoLines(
        [el('b', {}, nameText(oldest)), operation && ` ${operation}`],
        [wait && `waiting on ${wait.name === POOL_WAIT ? 'a pool' : wait.name}`, wait?.detail],
      ),
      el('span', `took ${tone}`, duration(age / 1000)),
    ],
    content: () => [
      which.some(Boolean) && note(which.filter(Boolean).join(' · ')),
      ...timelineOf(oldest),
      traceView(traceId),
    ],
  };
}

/** Calls to one host are alike whatever their paths, which may hold ids. */
function likenessOf(work: Running): unknown[] {
  const wait = innermostOf(work);
  return [
    work.kind,
    work.name,
    work.operation,
    work.streaming,
    wait?.name,
    wait?.detail?.replace(/^(\w+:\/\/[^/]*).*/s, '$1'),
  ];
}

export const runningEntries = (work: readonly Running[]): Entry[] =>
  groupsOf(
    work.toSorted((a, b) => Number(a.streaming ?? 0) - Number(b.streaming ?? 0)),
    likenessOf,
  ).map(entryOf);
