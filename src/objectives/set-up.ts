import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';

export function setUpObjectives(_settings: Settings): Teardown {
  return () => {};
}
