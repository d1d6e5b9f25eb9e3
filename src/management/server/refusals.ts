import type { IncomingMessage } from 'node:http';
import { Listeners } from '../../core/lists/listeners';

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

/** Told of each request that the access rules turn away. */
export const refusals = new Listeners<Refusal>('management.refusal');
