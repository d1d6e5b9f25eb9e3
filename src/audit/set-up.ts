import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { watchSecurityEvents } from './security-events';
import { auditSlot } from './trail';

export function setUpAudit(settings: Settings, events: HttpEvents): Teardown {
  const stopWatching = watchSecurityEvents(settings.audit, events);
  return () => {
    stopWatching();
    return auditSlot.flush();
  };
}
