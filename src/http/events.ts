import { Listeners } from '../core/lists/listeners';
import { type BegunSpan, type EndedSpan, WorkEvents } from '../work/events';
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

/** What `http/` announces to the parts above it. A request that is under way at `stop()` still announces its end. */
export class HttpEvents extends WorkEvents<ServedRequest> {
  /** Once for a request with a principal: as soon as its session is known too, or else just before `ended`. */
  readonly principalKnown = new Listeners<ServedRequest>('http.principal');
  readonly callEnded = new Listeners<EndedCall>('http.client');
  /** A span of any library that begins in a unit of work, but for our own server spans. */
  readonly spanBegan = new Listeners<BegunSpan>('http.span');
  /** Every span but those of served and outgoing requests, which `ended` and `callEnded` stand for. */
  readonly spanEnded = new Listeners<EndedSpan>('http.span');

  constructor() {
    super('http');
  }
}
