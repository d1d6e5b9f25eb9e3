import { Listeners } from '../core/listeners';
import type { CurrentRequest } from './current-request';

export interface FinishedRequest extends CurrentRequest {
  /** `undefined` when the client left before a status was sent. */
  readonly statusCode: number | undefined;
}

export const finishedListeners = new Listeners<FinishedRequest>('http.finished');
export const principalListeners = new Listeners<CurrentRequest>('http.principal');

/** Calls `listener` once for each request to the app that is not left out. Returns the function that removes it. */
export function onRequestFinished(listener: (request: FinishedRequest) => unknown): () => void {
  return finishedListeners.add(listener);
}

/** Calls `listener` once for a request with a principal: as soon as its session is known too, or else when it ends. */
export function onPrincipal(listener: (request: CurrentRequest) => unknown): () => void {
  return principalListeners.add(listener);
}
