import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { builtIn } from '../management/registry';
import { watchSecurityEvents } from './security-events';
import { auditSlot } from './trail';

export function setUpAudit(settings: Settings): Teardown {
  const stops = [
    ...watchSecurityEvents(settings.audit),
    builtIn(
      'auditevents',
      () =>
        (require('../management/endpoints/auditevents') as typeof import('../management/endpoints/auditevents'))
          .auditEventsEndpoint,
    ),
  ];
  return () => {
    for (const stop of stops) stop();
    return auditSlot.flush();
  };
}
