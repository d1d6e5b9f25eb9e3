import type { Outcome } from '../http/result';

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

/** What a request threw, or handed to its framework as an error. Masked, and cut where it is long. */
export interface ExchangeError {
  /** The error's name or class. For a thrown value that is no object, its `typeof`. */
  readonly type: string;
  readonly message: string;
  /** Followed by the stacks of its causes. Absent for a thrown value that has none. */
  readonly stack?: string;
}

/** Work done for a request: a span, or a measured, outgoing or database call. Repeats of one name and detail share a row. */
export interface ExchangeSpan {
  readonly name: string;
  /** A statement with its literals replaced, or the address of an outgoing call. */
  readonly detail?: string;
  /** When the first began, in milliseconds from the request's start. */
  readonly start: number;
  /** Milliseconds, of all repeats together. Time in which several ran at once counts once. */
  readonly duration: number;
  readonly count: number;
  /** How many of them failed. Absent when none did. */
  readonly errors?: number;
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
