import { Listeners } from '../../core/lists/listeners';
import type { CurrentRequest } from './current-request';

export interface FinishedRequest extends CurrentRequest {
  /** `undefined` when the client left before a status was sent. */
  readonly statusCode: number | undefined;
}

/** Told once of each request to the app that is not left out. */
export const finishedListeners = new Listeners<FinishedRequest>('http.finished');

/** Told once of a request with a principal: as soon as its session is known too, or else when it ends. */
export const principalListeners = new Listeners<CurrentRequest>('http.principal');
