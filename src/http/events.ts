import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { Listeners } from '../core/lists/listeners';
import type { Result } from './result';
import type { ServedRequest } from './server/served-request';

/** An outgoing request that is over. */
export interface EndedCall extends Result {
  /** Masked. */
  readonly url: string;
  /** On the scale of `clock.now()`. */
  readonly startMs: number;
  readonly durationMs: number;
  /** The request that the app was serving when it made the call. */
  readonly parent: ServedRequest | undefined;
}

/** A span that is over, sampled or not, from whichever library. */
export interface EndedSpan {
  readonly span: ReadableSpan;
  /** The request in which it began, which may be settled by now. */
  readonly request: ServedRequest | undefined;
  /** On the scale of `clock.now()`. */
  readonly startMs: number;
  readonly durationMs: number;
}

/** What `http/` announces to the parts above it. A request that is under way at `stop()` still announces its end. */
export class HttpEvents {
  /** Before the app sees the request. One that then turns out to be a probe or a scrape announces no end. */
  readonly began = new Listeners<ServedRequest>('http.begin');
  /** Once for a request with a principal: as soon as its session is known too, or else just before `ended`. */
  readonly principalKnown = new Listeners<ServedRequest>('http.principal');
  /** The result is final. `request`, `response`, `error` and the notes can be read only during this call. */
  readonly ended = new Listeners<ServedRequest>('http.record');
  readonly callEnded = new Listeners<EndedCall>('http.client');
  /** Every span but those of served and outgoing requests, which `ended` and `callEnded` stand for. */
  readonly spanEnded = new Listeners<EndedSpan>('http.span');
}
