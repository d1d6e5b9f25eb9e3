import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { appPackage } from '../core/loading/app-package';

/** The file that called `callee`, relative to the app's root and without its extension. */
export function callerFile(callee: (...args: never[]) => unknown): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = 3;
    Error.prepareStackTrace = (_, sites) => sites.map((site) => site.getFileName()).find(Boolean);
    const holder: { stack?: string } = {};
    Error.captureStackTrace(holder, callee);
    const file = holder.stack?.startsWith('file:') ? fileURLToPath(holder.stack) : holder.stack;
    if (!file || !isAbsolute(file)) return 'unknown';
    return relative(appPackage().root, file)
      .replaceAll('\\', '/')
      .replace(/\.[cm]?[jt]sx?$/, '');
  } catch {
    return 'unknown';
  } finally {
    // Reflect.set does not throw under --frozen-intrinsics.
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
