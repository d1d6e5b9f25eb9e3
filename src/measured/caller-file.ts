import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sitesBelow } from '../core/call-sites';
import { appPackage } from '../core/loading/app-package';

/** The file that called `callee`, relative to the app's root and without its extension. */
export function callerFile(callee: (...args: never[]) => unknown): string {
  try {
    const name = sitesBelow(callee, 3)
      .map((site) => site.getFileName())
      .find(Boolean);
    const file = name?.startsWith('file:') ? fileURLToPath(name) : name;
    if (!file || !isAbsolute(file)) return 'unknown';
    return relative(appPackage().root, file)
      .replaceAll('\\', '/')
      .replace(/\.[cm]?[jt]sx?$/, '');
  } catch {
    return 'unknown';
  }
}
