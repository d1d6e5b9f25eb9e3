import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';

export function setUpAudit(_settings: Settings): Teardown {
  return () => {};
}
