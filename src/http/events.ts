import { Listeners } from '../core/lists/listeners';
import type { Result } from './result';
import type { ServedRequest } from './server/served-request';

/** An outgoing request that is over. */
export interface EndedCall extends Result {
  /** Masked. */
  readonly url: string;
  readonly durationMs: number;
  /** The request that the app was serving when it made the call. */
  readonly parent: ServedRequest | undefined;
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
}
