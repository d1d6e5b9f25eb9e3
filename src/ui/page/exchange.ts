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

export const errorTypeOf = ({ error, response }: Exchange): string => error?.type ?? `Status ${response.status}`;

/** Newest first, or the sentence that says why they cannot be read. */
export async function readExchanges(now: Overview, filter: object): Promise<Exchange[] | string> {
  const answer = await ask<{ exchanges: Exchange[] }>(now, 'httpexchanges', queryOf(filter));
  return typeof answer === 'string' ? answer : answer.exchanges;
}
