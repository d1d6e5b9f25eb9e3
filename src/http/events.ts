import type { Listeners } from '../core/lists/listeners';
import type { ServedRequest } from './server/served-request';

/** What `http/` announces to the parts above it. */
export interface HttpEvents {
  readonly ended: Listeners<ServedRequest>;
  readonly principalKnown: Listeners<ServedRequest>;
}
