import type { Overview } from '../overview-data';
import { ask } from './panel';

/** Times are milliseconds from the request's start. */
export interface Span {
  name: string;
  detail?: string;
  start: number;
  duration: number;
  count: number;
  errors?: number;
  unfinished?: true;
}

/** As `httpexchanges` gives it. */
export interface Exchange {
  id: string;
  timestamp: string;
  request: { method: string; uri: string };
  response: { status: number };
  outcome: string;
  timeTaken?: string;
  route?: string;
  traceId?: string;
  error?: { type: string; message: string; stack?: string };
  spans?: Span[];
  droppedSpans?: number;
  /** In a cluster whose workers each keep their own exchanges. */
  pid?: number;
}

/** Which exchanges a link leads to. */
export interface Selection {
  show?: 'slowest' | 'failed' | undefined;
  /** Empty for the requests that have none. */
  route?: string | undefined;
  method?: string | undefined;
  /** They hold a step of this name, or one with `span` in its name or detail. */
  step?: string | undefined;
  span?: string | undefined;
  type?: string | undefined;
  /** Milliseconds that the slowest are known to reach, by which a store can be searched. */
  reach?: string | undefined;
}

const queryOf = (fields: object): string =>
  `?${new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined))}`;

export const addressOf = (selection: Selection): string => `#exchanges${queryOf(selection)}`;

/** The status of a request whose client left before an answer began. */
const GIVEN_UP = 499;

export const isAbandoned = ({ outcome, response }: Exchange): boolean =>
  outcome === 'cancelled' && response.status === GIVEN_UP;

export const errorTypeOf = (exchange: Exchange): string =>
  isAbandoned(exchange) ? 'Client gave up' : (exchange.error?.type ?? `Status ${exchange.response.status}`);

/** Newest first, or the sentence that says why they cannot be read. */
export async function readExchanges(now: Overview, filter: object): Promise<Exchange[] | string> {
  const answer = await ask<{ exchanges: Exchange[] }>(now, 'httpexchanges', queryOf(filter));
  return typeof answer === 'string' ? answer : answer.exchanges;
}

/** The last `limit` that failed, and as many that clients gave up on, so that neither kind crowds out the other. */
export async function readFailures(now: Overview, limit: number, route?: string): Promise<Exchange[] | string> {
  const answers = await Promise.all([
    readExchanges(now, { route, outcome: 'error', limit }),
    readExchanges(now, { route, outcome: 'cancelled', status: GIVEN_UP, limit }),
  ]);
  const newestFirst = (one: Exchange, other: Exchange): number =>
    Date.parse(other.timestamp) - Date.parse(one.timestamp);
  return answers.find((answer) => typeof answer === 'string') ?? (answers as Exchange[][]).flat().sort(newestFirst);
}
