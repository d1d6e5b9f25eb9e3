import type { Settings } from '../../config/schema';
import type { Teardown } from '../../core/teardown';

export function setUpEndpoints(_settings: Settings): Teardown {
  return () => {};
}
