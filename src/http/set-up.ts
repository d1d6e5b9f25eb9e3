import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';

export function setUpHttp(_settings: Settings): Teardown {
  return () => {};
}
