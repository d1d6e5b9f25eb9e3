import type { Settings } from '../config/schema';
import type { Listener } from '../management/set-up';

export function setUpCluster(settings: Settings, openListener: (settings: Settings) => Listener): Listener {
  return openListener(settings);
}
