import type { Teardown } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import type { SecurityEvents } from './security-events';
import { auditSlot } from './trail';

export function setUpAudit(security: SecurityEvents, events: HttpEvents): Teardown {
  const stopWatching = security.watchRequests(events);
  return () => {
    stopWatching();
    return auditSlot.flush();
  };
}
