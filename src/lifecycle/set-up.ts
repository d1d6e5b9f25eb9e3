import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';

export function setUpLifecycle(_settings: Settings, _stop: () => Promise<void>): Teardown {
  return () => {};
}
