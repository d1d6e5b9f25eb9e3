import type { Outcome } from '../work/outcome';
import type { ExchangeError, ExchangeSpan } from '../work/shapes';

export type { ExchangeError, ExchangeSpan };

/** Header values by lower-case name. */
export type ExchangeHeaders = Readonly<Record<string, readonly string[]>>;

/** A request that the app made while it served another. */
export interface OutgoingCall {
  readonly method: string;
  readonly uri: string;
  /** Absent when no response came. */
  readonly status?: number;
  readonly outcome: Outcome;
  /** Milliseconds. */
  readonly timeTaken: number;
}

/** One served request as plain JSON data, with secrets masked. `exchanges.include` decides which parts are present. */
export interface Exchange {
  /** A UUID (version 7). */
  readonly id: string;
  /** When the request began, in ISO 8601. */
  readonly timestamp: string;
  readonly request: {
    readonly method: string;
    /** Absolute, with the query. */
    readonly uri: string;
    readonly headers: ExchangeHeaders;
    readonly remoteAddress?: string;
    readonly body?: string;
  };
  readonly response: {
    /** 499 when the client left before a status was sent. */
    readonly status: number;
    readonly headers: ExchangeHeaders;
    readonly body?: string;
  };
  readonly outcome: Outcome;
  readonly principal?: { readonly name: string };
  readonly session?: { readonly id: string };
  /** Milliseconds. */
  readonly timeTaken?: number;
  readonly route?: string;
  readonly traceId?: string;
  readonly calls?: readonly OutgoingCall[];
  readonly error?: ExchangeError;
  /** In the order of their starts, at most 100. Absent when there are none. */
  readonly spans?: readonly ExchangeSpan[];
  /** How many spans found no room in `spans`. Absent when all did. */
  readonly droppedSpans?: number;
}

/** Every given field must match. Results come newest first. */
export interface ExchangeQuery {
  readonly route?: string;
  readonly status?: number;
  readonly outcome?: Outcome;
  readonly principal?: string;
  /** Began strictly later. In the form of `timestamp`. */
  readonly after?: string;
  /** Began strictly earlier. */
  readonly before?: string;
  /** Took at least this many milliseconds. */
  readonly minDuration?: number;
  /** The last exchange of the previous page. */
  readonly olderThan?: Pick<Exchange, 'id' | 'timestamp'>;
  readonly limit: number;
}
