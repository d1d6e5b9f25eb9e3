import { late } from '../core/loading/late';
import type { Settings } from './schema';

const loading = late<typeof import('./load-settings')>(() => require('./load-settings'));

let current: Settings | undefined;

/** The settings in force, for the parts that work before `start()`: the defaults until then. Read them when needed. */
export function settings(): Settings {
  current ??= loading().defaultSettings();
  return current;
}

export function putInForce(next: Settings): void {
  current = next;
}
