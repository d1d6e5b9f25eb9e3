import type { Overview } from '../overview-data';
import { ask } from './panel';

/** Times are milliseconds from the start of the request or run. */
export interface Span {
  name: string;
  detail?: string | undefined;
  start: number;
  duration: number;
  count: number;
  errors?: number;
  unfinished?: true;
}

export interface Thrown {
  type: string;
  message: string;
  stack?: string;
}

interface Common {
  id: string;
  timestamp: string;
  outcome: string;
  timeTaken?: string;
  traceId?: string;
  error?: Thrown;
  spans?: Span[];
  droppedSpans?: number;
  /** In a cluster whose workers each keep their own. */
  pid?: number;
}

/** As `httpexchanges` gives it. */
export interface Exchange extends Common {
  request: { method: string; uri: string };
  response: { status: number };
  route?: string;
}

/** As `jobs` gives it. */
export interface Run extends Common {
  name: string;
  wait?: string;
}

/** A request or a job's run that is over. */
export type Ended = Exchange | Run;

export const isRun = (work: Ended): work is Run => !('request' in work);

/** A route with its method, or a job, as the endpoints name them. */
export interface Named {
  kind: string;
  name: string;
}

export const nameText = ({ kind, name }: Named): string => (kind === 'job' ? `job ${name}` : name);

/** Which exchanges or runs a link leads to. */
export interface Selection {
  show?: 'slowest' | 'failed' | undefined;
  /** Empty for the requests that have none. */
  route?: string | undefined;
  method?: string | undefined;
  job?: string | undefined;
  /** They hold a step of this name, or one with `span` in its name or detail. */
  step?: string | undefined;
  span?: string | undefined;
  type?: string | undefined;
  /** Milliseconds that the slowest are known to reach, by which a store can be searched. */
  reach?: string | undefined;
}

/** The view that lists them. */
export type Listing = 'exchanges' | 'jobs';

export const queryOf = (fields: object): string =>
  `?${new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined))}`;

export function addressOf(selection: Selection, listing?: Listing): string {
  return `#${listing ?? (selection.job === undefined ? 'exchanges' : 'jobs')}${queryOf(selection)}`;
}

/** A request's name is its method, and then its route or a word in capitals that stands for none. */
export function selectionNamed({ kind, name }: Named): Selection {
  if (kind === 'job') return { job: name };
  const [, method, route = ''] = /^(\S*) ?(.*)$/s.exec(name) as string[];
  return { method, route: ['UNKNOWN', 'NOT_FOUND', 'REDIRECTION'].includes(route) ? '' : route };
}

/** The status of a request whose client left before an answer began. */
const GIVEN_UP = 499;

export const isAbandoned = (work: Ended): boolean =>
  !isRun(work) && work.outcome === 'cancelled' && work.response.status === GIVEN_UP;

export function errorTypeOf(work: Ended): string {
  if (isAbandoned(work)) return 'Client gave up';
  return work.error?.type ?? (isRun(work) ? 'Failed' : `Status ${work.response.status}`);
}

/** A list, or the sentence that says why it cannot be read. */
export type Found = Ended[] | string;

/** Such a list takes the service up to 10 ms. Asked for together, several would be written in one turn of its loop. */
let lastInLine: Promise<unknown> = Promise.resolve();

export async function readEnded(now: Overview, listing: Listing, filter: object): Promise<Found> {
  const id = listing === 'jobs' ? 'jobs' : 'httpexchanges';
  const asking = lastInLine.then(() => ask<{ exchanges?: Exchange[]; runs?: Run[] }>(now, id, queryOf(filter)));
  lastInLine = asking.catch(() => {});
  const answer = await asking;
  return typeof answer === 'string' ? answer : (answer.exchanges ?? answer.runs ?? []);
}

/** Each once, newest first. If they hold none and the first was refused, that refusal. */
export async function together(reads: readonly Promise<Found>[]): Promise<Found> {
  const answers = await Promise.all(reads);
  const all = answers.flatMap((answer) => (typeof answer === 'string' ? [] : answer));
  if (all.length === 0) return answers[0] ?? [];
  return [...new Map(all.map((work) => [work.id, work])).values()].sort(
    (one, other) => Date.parse(other.timestamp) - Date.parse(one.timestamp),
  );
}

/** Of requests, those that clients gave up on are read apart, so that neither kind crowds out the other. */
export const readFailures = (now: Overview, listing: Listing, filter: object): Promise<Found>[] => [
  readEnded(now, listing, { ...filter, outcome: 'error' }),
  ...(listing === 'jobs' ? [] : [readEnded(now, listing, { ...filter, outcome: 'cancelled', status: GIVEN_UP })]),
];
