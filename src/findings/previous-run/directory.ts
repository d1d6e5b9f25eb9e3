import { resolve } from 'node:path';
import type { Settings } from '../../config/schema';

const resolved = new WeakMap<Settings, string>();

/** As of the first call, since the app may change its working directory. */
export function recordDirectory(settings: Settings): string | undefined {
  const { directory } = settings.findings;
  if (directory !== undefined && !resolved.has(settings)) resolved.set(settings, resolve(directory));
  return resolved.get(settings);
}
