import { late } from '../core/loading/late';
import type { Settings } from './schema';

const loading = late<typeof import('./load-settings')>(() => require('./load-settings'));

let current: Settings | undefined;

/** The settings in force: the defaults until `start()` has run. Read them when needed, since they may come later. */
export function settings(): Settings {
  current ??= loading().defaultSettings();
  return current;
}

export function useSettings(next: Settings): void {
  current = next;
}
