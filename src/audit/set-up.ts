import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { watchSecurityEvents } from './security-events';
import { auditSlot } from './trail';

export function setUpAudit(settings: Settings): Teardown {
  const stopWatching = watchSecurityEvents(settings.audit);
  return () => {
    stopWatching();
    return auditSlot.flush();
  };
}
