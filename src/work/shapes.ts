// What exchanges, job runs and running work show alike. The names are those under which they were first public.

/** What a request or a job threw, or handed to its framework as an error. Masked, and cut where it is long. */
export interface ExchangeError {
  /** The error's name or class. For a thrown value that is no object, its `typeof`. */
  readonly type: string;
  readonly message: string;
  /** Followed by the stacks of its causes. Absent for a thrown value that has none. */
  readonly stack?: string;
}

/** Work done for a request or a job: a span, or a measured, outgoing or database call. Repeats of one name and detail share a row. */
export interface ExchangeSpan {
  readonly name: string;
  /** A statement with its literals replaced, or the address of an outgoing call. */
  readonly detail?: string;
  /** When the first began, in milliseconds from the start of the request or job. */
  readonly start: number;
  /** Milliseconds, of all repeats together. Time in which several ran at once counts once. */
  readonly duration: number;
  readonly count: number;
  /** How many of them failed. Absent when none did. */
  readonly errors?: number;
  /** They were still running when the request or job ended, and are timed until then. */
  readonly unfinished?: true;
}
