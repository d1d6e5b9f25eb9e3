import type { Settings } from './schema';

let current: Settings | undefined;

/** The settings in force: the defaults until `start()` has run. Read them when needed, since they may come later. */
export function settings(): Settings {
  current ??= (require('./load-settings') as typeof import('./load-settings')).defaultSettings();
  return current;
}

export function useSettings(next: Settings): void {
  current = next;
}
