import type { IncomingMessage } from 'node:http';
import { Listeners } from '../core/listeners';

export interface Refusal {
  status: 401 | 403;
  method: string;
  /** Without the query. */
  path: string;
  /** What the caller was told. It holds no credentials. */
  message: string;
  remoteAddress: string | undefined;
  request: IncomingMessage;
}

export const refusals = new Listeners<Refusal>('management.refusal');

/** Calls `listener` for each request that the access rules turn away. Returns the function that removes it. */
export function onRefusal(listener: (refusal: Refusal) => unknown): () => void {
  return refusals.add(listener);
}
