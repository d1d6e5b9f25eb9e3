import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { slot } from './exchange-log';

export function setUpExchanges(_settings: Settings, _events: HttpEvents): Teardown {
  return () => slot.flush();
}
